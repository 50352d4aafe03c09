"""Seeded test graphs, most with planted communities."""
