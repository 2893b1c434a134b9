"""Schematic sheets: from symbols and nets to lines and text."""
