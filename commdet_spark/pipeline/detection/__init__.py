"""Running one method on a graph that has been read."""
