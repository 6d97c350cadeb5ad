"""Warns of a run that is past a limit, and explains one that has broken down."""
