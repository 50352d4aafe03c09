"""Kernels that turn text and ids into numbered nodes and CSR blocks."""
