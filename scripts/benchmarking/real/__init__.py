"""The parts of `scripts/benchmark real`."""
