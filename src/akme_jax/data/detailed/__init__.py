"""Checking, settling, balancing, merging and generating the detail that the GTAP economy needs."""
