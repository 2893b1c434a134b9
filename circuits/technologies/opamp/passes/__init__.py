"""The passes from a graph to blocks that can be built. Each is a pure function."""
