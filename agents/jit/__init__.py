"""Tools for compiled code: Numba's settings and cache, SIMD vectors, and small numerical routines."""
