"""Multi-region input-output tables."""
