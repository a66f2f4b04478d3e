"""Regression on a baseline that is a step function."""
