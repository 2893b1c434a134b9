"""From a specification to the smallest circuit that meets it."""
