"""Carries out a run in its directory, for the command line and for `run_binary`."""
