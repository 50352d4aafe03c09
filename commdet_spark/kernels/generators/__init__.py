"""Kernels that wire random graphs."""
