"""The passes from a graph to blocks that can be built. compiler.py calls them in order.

range_analysis  how large each signal gets, and which bounds the state presses on
level, fit      the full scale of the signals in volts, and whether the parts suit it
mapping         from the graph's nodes to blocks, with the help of:
    wiring      linear forms, and the op-amp stages that put one on a wire
    operands    a node of the graph as the input of a nonlinear part
    products    multiplier ICs
    nonlinear   dividers, log amplifiers and function modules
    limiters    what keeps a state within its bounds
    readout     the summers that carry a computed answer
    trim        the range of the trim DACs
polarity        the sign of each wire, and the inverters
pairs           one inverter for the two sides of a limit
sizing, bias    resistors and capacitors
layout          the result
"""
