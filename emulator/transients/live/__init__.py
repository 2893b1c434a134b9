"""Transients that go on while their inputs change."""
