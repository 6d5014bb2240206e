"""How numba compiles the models, and where the compiled code is kept."""
