"""The distribution of the response given all covariates."""
