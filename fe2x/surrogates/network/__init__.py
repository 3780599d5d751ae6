"""The material network: a very small learned cell of plastic units and equilibrium modes."""
