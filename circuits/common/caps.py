"""Limits on the size of input, so that a mistake is refused before it exhausts the memory.

Each lies well above real use. docs/reference/problems.md lists them.
"""

# Files, in bytes once they are unpacked.
FILE_BYTES = 32 * 2**20
RESULT_BYTES = 2048 * 2**20

# Problems.
EXPRESSION_CHARACTERS = 2_000_000
NESTING = 100
VARIABLES = 100_000
TERMS = 1_000_000
GRAPH_NODES = 2_000_000

# One circuit, and one transient of it.
BLOCKS = 20_000
TIME_POINTS = 200_000
STORED_VALUES = 50_000_000

# Searches and studies.
STUDY_CASES = 100_000
ITERATIONS = 1_000_000
NETWORKS = 10_000
WORKERS = 256
