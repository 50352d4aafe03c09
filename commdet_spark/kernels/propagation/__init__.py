"""Kernels of label propagation and of Leiden's local moves and refinement."""
