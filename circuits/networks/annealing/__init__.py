"""The sizing of the annealing network, whose equation is in `forms/anneal.py`."""
