"""Whole jobs that join materials, cells, surrogates and structures."""
