"""Judging an estimate: against truth, and by its own innovations."""
