"""A PCB as a KiCad project. Writing one needs no KiCad."""
