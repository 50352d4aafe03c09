"""Every option, stated once. The command line reads this for --help, so it imports nothing heavy."""
