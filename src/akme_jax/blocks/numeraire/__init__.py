"""The unit of account."""
