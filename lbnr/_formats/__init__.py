"""File formats. They know files and arrays, but no simulation."""
