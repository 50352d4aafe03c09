"""Formats that describe a whole graph. Each is read at once by the calling process, so each has a size limit."""
