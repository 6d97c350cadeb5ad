"""Mesh refinement: where the boxes lie, how fields cross between them, and their steps."""
