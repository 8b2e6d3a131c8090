"""Compiled programs: their store, and ways to batch them."""
