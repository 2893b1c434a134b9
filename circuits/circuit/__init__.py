"""The interface of a compiled circuit, which every technology implements."""
