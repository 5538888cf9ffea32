"""How the kernels of the local models are compiled, and the numerical routines that they share."""
