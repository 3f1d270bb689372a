"""Least squares, and the estimators that build on it."""
