"""What the networks that descend a gradient share: gains, dual variables and curvature."""
