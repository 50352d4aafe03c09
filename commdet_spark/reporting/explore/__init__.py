"""The card in which a reader finds nodes and opens communities, and the data that the page holds for it."""
