"""The clients for S3, for Hadoop's file systems and for those of a Spark Connect server."""
