"""What crossbars need from the engines: their fast model."""
