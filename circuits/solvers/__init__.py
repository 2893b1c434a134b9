"""Digital solves. They size a circuit and judge it, and never give its answer."""
