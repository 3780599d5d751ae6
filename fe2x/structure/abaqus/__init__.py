"""Writing a case as an input file for Abaqus or CalculiX."""
