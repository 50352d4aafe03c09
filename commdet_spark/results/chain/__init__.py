"""A result as one of a chain: the ids that last, what changed, and what may replace it."""
