"""The FFT solver of a periodic cell: Willot's grid, its Green operator and L-BFGS."""
