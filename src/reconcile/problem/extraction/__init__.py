"""From a flat model to the equations that the readings must satisfy."""
