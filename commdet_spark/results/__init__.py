"""The result folder: making its tables, writing them, opening them again, and showing them in a notebook."""

FORMATS = ("parquet", "csv")  # here, since `--help` needs them and may not load Arrow
