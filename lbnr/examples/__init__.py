"""The run files that `lbnr examples` lists."""
