"""From batches of edges to blocks: numbering the nodes, parting their kinds, and building the adjacency."""
