"""Layer 2: estimators, which validate, call a solver and store arrays."""
