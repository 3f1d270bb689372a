"""Files to a flat model, by one of several front ends."""
