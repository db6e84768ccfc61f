"""Time steps, the short cut to a steady state, Newton's method and the linear solver."""
