"""Reads a waveform that was recorded elsewhere, and measures it through its noise."""
