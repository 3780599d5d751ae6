"""Sampling, training, storing and exporting the surrogates of a cell."""
