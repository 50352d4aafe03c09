"""The result folder: making its tables, writing them, opening them again, and showing them in a notebook."""
