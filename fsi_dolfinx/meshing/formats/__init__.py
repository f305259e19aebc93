"""Readers, a file for each format. Each returns the `Elements` that a file holds."""
