"""Readings and correlations: from files to checked numbers on the model's variables."""
