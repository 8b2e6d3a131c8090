"""Which sectors make which goods."""
