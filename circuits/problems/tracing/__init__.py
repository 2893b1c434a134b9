"""Turns a plain NumPy function into graph values, by calling it on symbols.

trace.py is the entry. The symbols of symbols.py record what NumPy does to them, with the help of
ufuncs.py and arrays.py. If that is not enough, stand_ins.py replaces names such as `float` and
`np.zeros` for the time of the call, and branches.py follows both sides of each `if`.
"""
