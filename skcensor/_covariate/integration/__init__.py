"""Integrals over each row's interval of the covariate."""
