"""The executors' side of a job: a task, and a value as bytes, as rows and as a file."""
