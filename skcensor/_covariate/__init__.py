"""Models with an interval-censored covariate."""
