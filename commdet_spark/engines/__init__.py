"""Where tasks run and where their data waits. An engine knows nothing about graphs."""
