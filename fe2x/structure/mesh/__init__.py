"""Meshes as plain arrays, and the readers of their files. None of it needs DOLFINx."""
