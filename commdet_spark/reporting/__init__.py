"""Showing a result to people: an HTML page, and a file for Gephi."""
