"""Whom to believe: each channel's state, and what follows from it. Start at `referee.py`."""
