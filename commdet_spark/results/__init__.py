"""The result folder: making its tables, writing them, and opening them again."""
