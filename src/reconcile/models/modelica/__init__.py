"""The built-in Modelica front end: from source files to a flat model."""
