"""The executors' side of a fold: a task, and a value as bytes, as rows and as a file."""
