"""Nonparametric estimators of a distribution."""
