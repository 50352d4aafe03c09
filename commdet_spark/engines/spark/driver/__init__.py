"""The driver's side of a job: its DataFrame, what it broadcasts, and what stays persisted after it."""
