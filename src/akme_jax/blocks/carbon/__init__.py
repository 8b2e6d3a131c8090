"""Carbon policy."""
