"""Inputs with typed columns: Parquet, tables in memory, and what Spark has read."""
