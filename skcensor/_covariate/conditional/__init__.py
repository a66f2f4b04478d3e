"""Censored covariates whose distribution depends on the exact ones, and on each other."""
