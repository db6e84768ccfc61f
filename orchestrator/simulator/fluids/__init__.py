"""The properties of water and of the gases, as pieces of kernels."""
