"""The way of a run: from the input to a graph, through a method, to a result."""
