"""Everything that needs a live R."""
