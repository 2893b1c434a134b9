"""One compiled integrator for every problem. It interprets a tape, so Numba compiles it only once.

`tape` writes the equations as arrays, `methods` holds the integration formulas, `kernel` has the
compiled loops, and `integrate` drives them.

Numba takes a while to load: import these modules only when a run needs them.
"""
