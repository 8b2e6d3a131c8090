"""International transport."""
