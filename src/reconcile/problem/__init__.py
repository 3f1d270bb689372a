"""A flat model to residuals, exact derivatives and a place to start."""
