"""Time steps and leaps, the short cut to a steady state, Newton's method and the linear solver.

The Jacobian is exact, by forward-mode derivatives. It holds a network's couplings, which the
factors leave out. Small and 2-D meshes take a sparse block LU in minimum-degree order; others take
GMRES with block ILU(1), layer by layer from the top. Each tracer takes a sparse LU after a step.

Pure water, and CO2 below 2,000 cells, take full Newton updates, so that a cold start follows
Waiwera's path. Other gas models take limited ones. From 2,000 cells, a gas model's updates also
stop at kinks of the relative permeabilities, its worst cells are solved alone between iterations,
which the log does not count, and GMRES gains a coarse pressure level and damping of buoyancy.
"""
