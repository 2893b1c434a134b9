"""The block model of an op-amp circuit, which the `blocks` engine runs: one equation for each block.

A block has its real gains, offsets, bias currents, loads, rails, slew rate and diodes, and one
pole. It leaves out the op-amp's second pole, the ringing of a summing node, and the time that a
diode takes to switch. Time is in eps.

The parts' values are symbols, so that all Monte Carlo samples of one design share one tape.
"""
