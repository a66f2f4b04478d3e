"""Transformers of interval-valued columns."""
