"""Equations compiled to numbers: residuals, exact derivatives and a place to start."""
