"""Running the engine on a problem, and saying in the model's terms what came out."""
