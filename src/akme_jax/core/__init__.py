"""What all blocks speak of: the accounts, declarations, the structure and the problem. It needs no JAX."""
