"""Writing a surrogate as a C++ UMAT."""
