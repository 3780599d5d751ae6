"""The structural solver, on DOLFINx and PETSc."""
