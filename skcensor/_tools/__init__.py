"""Layer 1: private parts of the tools that work on fitted models."""
