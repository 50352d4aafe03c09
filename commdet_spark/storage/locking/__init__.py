"""Keeping two runs out of one folder, by a file lock or by a lease."""
