"""The main job: one set of readings."""
