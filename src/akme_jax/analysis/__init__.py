"""Studies built on many solves or on derivatives. Each returns an `xarray.Dataset`."""
