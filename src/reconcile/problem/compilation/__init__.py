"""Equations compiled to residuals and sparse Jacobians."""
