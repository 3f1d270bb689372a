"""Modelica 3.6 text to a syntax tree."""
