"""How kernels are declared and compiled, SIMD lanes, and matrix factorisations."""
