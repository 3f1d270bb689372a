"""Choosing where to put sensors."""
