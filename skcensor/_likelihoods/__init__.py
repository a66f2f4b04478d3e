"""Layer 3: likelihoods and the functions that fit them, unaware of scikit-learn."""
