"""The functions that users call. The command line and the jobs are thin layers over them."""
