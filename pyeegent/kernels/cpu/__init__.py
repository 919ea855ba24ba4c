"""The numba and NumPy back ends, and the compiled kernels."""
