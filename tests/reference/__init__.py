"""Independent NumPy versions of the physics, which share no code with lbnr. Indices come first."""
