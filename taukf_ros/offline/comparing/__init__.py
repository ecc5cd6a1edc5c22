"""`taukf compare`: every bag with every parameter file."""
