"""Reading what users write, and storing what fe2x makes."""
