"""Where files live, and how they come and go safely."""
