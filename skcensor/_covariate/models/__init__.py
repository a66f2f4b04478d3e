"""Models of the censored covariate's own distribution."""
