"""The likelihood of a response given an interval-censored covariate."""
