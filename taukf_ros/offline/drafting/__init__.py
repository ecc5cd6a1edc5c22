"""Drafting a parameter file from a bag: survey it, select its sensors, and describe each."""
