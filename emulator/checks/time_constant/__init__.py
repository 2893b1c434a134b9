"""How `limits` finds the smallest usable time constant: its trials, and its search among them."""
