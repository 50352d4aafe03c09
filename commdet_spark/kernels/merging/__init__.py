"""Kernels that collapse groups of nodes, and merge groups one pair at a time."""
