"""Kernels that count common neighbours, and make similarities from them."""
