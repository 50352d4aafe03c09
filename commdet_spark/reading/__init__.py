"""Reading edges, nodes and labels as people have them. `edges.py` is the way in, and `source.py` the way out."""
