"""What the columns of a table mean, and the types of ids and weights."""
