"""The files of an input: listing them, unpacking them and telling their encoding."""
