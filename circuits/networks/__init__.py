"""The network equations. Each is one graph, which every technology and engine reads."""
