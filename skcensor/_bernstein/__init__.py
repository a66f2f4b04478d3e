"""Bernstein polynomial models, with and without covariates."""
