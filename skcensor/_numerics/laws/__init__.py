"""Error laws, and the likelihood that they give to censored rows."""
