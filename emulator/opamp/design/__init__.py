"""Finds the smallest op-amp circuit that meets a specification.

`options` lists what there is to choose from, and `estimates` rates each combination on the linear
model. `selection` picks the candidates that are worth simulating, and `trials` simulates them.
`designer` is the public call, and `explanation` puts its result into words.
"""
