"""Meshes from files, from CAD and from built-in shapes."""
