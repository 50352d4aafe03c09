"""Deciding what a file is. `formats.py` has the one ordered list."""
