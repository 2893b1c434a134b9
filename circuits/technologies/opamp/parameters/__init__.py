"""What a hardware description is made of: units, sections, and the catalogue of parts."""
