"""Models that a compiler has already flattened: OpenModelica's flat form, and Base Modelica."""
