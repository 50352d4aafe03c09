"""The driver's side of a fold: its jobs, their plans, and where their values are."""
