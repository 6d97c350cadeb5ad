"""Makes the mesh, gives it its data and users' own terms, and has it step."""
