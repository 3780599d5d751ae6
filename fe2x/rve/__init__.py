"""The periodic cell: its image, and the FFT solver that makes a material of it."""
