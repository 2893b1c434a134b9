"""How `limits` finds the least useful eps: its trials of a circuit, and its search among them."""
