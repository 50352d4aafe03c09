"""The user's DataFrames, GraphFrames and catalog tables, in and out."""
