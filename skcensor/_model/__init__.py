"""What every model is made of: its data, its likelihood, its fit and its predictor."""
