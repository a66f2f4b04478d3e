"""Parametric and spline models, in which an increasing map of time follows an error law."""
