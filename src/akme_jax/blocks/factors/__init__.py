"""Factor markets."""
