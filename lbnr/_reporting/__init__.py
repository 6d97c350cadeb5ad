"""What lbnr tells its user while it runs."""
