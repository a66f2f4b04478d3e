"""Gradient-boosted trees for a censored target."""
