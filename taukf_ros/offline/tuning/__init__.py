"""Choosing parameters from bags: `taukf tune`."""
