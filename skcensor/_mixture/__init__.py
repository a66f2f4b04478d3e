"""A finite mixture of one law, for one censored variable."""
