"""An op-amp circuit as the `blocks` engine runs it: one equation for each block.

A block has its real gains, offsets, bias currents, loads, rails, slew rate and diodes, and one
pole. It leaves out the op-amp's second pole, the ringing of a summing node, and the time that a
diode takes to switch. Time is in eps.

The parts' values are symbols, so that all Monte Carlo samples of one design share one tape.
"""
