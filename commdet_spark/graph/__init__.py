"""The graph in blocks, and the steps over it that the methods share. Each is written once, for any engine."""
