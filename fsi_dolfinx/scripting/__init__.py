"""The driver as DOLFINx scripts see it."""
