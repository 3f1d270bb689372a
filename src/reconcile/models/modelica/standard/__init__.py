"""The external C functions of the Modelica Standard Library, known by their external names."""
