"""The papers' tables and experiments, run with our code. scripts/reproduce is the command."""
