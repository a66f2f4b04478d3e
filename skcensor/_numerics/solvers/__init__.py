"""Optimisers, from arrays and callables to result tuples."""
