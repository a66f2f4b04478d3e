"""Layer 4: compiled loops over arrays."""
