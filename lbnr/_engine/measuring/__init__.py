"""Reads values, integrals and blocks of cells off a run, without changing it."""
