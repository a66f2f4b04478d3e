"""Layer 3: optimisers, from arrays and callables to result tuples."""
