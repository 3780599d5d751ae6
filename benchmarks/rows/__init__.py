"""The measurements: a module for each family of rows. table.py names them."""
