"""The parts of the report that read well without its script."""
