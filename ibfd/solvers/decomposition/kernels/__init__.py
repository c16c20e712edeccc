"""The inner loops of the decomposition, which Numba compiles."""
