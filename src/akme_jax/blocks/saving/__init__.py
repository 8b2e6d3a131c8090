"""Saving and investment between regions."""
