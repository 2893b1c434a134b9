"""The op-amps' hardware description: its sections, and the catalogue of parts that fill them."""
