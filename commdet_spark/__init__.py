"""Community detection for big graphs, with the same labels from Spark and from a local engine."""

__version__ = "0.1.0"
