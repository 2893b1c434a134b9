"""The ideal equation, integrated with no circuit: eps ds/dt = target(s, inputs) - s."""
