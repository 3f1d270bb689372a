"""An FMU as a model: unknown inputs and parameters, and native code that computes the rest."""
