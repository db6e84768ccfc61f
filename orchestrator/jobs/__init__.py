"""Slurm arrays and local workers behind one small interface, and the wrapper that they run."""
