"""A table of one censored variable by group."""
