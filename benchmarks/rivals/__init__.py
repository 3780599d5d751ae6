"""Other solvers of a porous J2 cell in plane strain. They import nothing of fe2x."""
