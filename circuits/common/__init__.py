"""What every other layer uses: errors, quantities, text, tables, regions and limits on size."""
