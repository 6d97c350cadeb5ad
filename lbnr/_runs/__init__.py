"""A run's directory: its output, checkpoints, restarts and lock."""
