"""Final demand and welfare."""
