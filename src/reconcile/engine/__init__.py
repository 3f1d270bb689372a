"""Weighted least squares under equality constraints. It knows nothing of Modelica or of files."""
