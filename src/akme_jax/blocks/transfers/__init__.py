"""Money that regions pay each other."""
