"""What every technology shares in describing its hardware: keys, units, files and presets."""
