"""Root finding and implicit derivatives for a square system. No economics."""
