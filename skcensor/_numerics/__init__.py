"""Solvers, error laws, spline bases and compilation: arrays in and out, unaware of scikit-learn."""
