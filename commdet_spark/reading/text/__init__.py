"""Delimited text: the driver decides how each file is laid out, and every split follows that."""
