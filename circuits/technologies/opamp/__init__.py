"""The op-amp level: part figures, the passes from graph to parts, and the linear model."""
