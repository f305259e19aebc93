"""Signals, tables, fields, checkpoints and plots."""
