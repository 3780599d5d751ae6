"""Figures, tables and pages, drawn from plain arrays."""
