"""`python -m akme_jax`, the same as `akme`."""

from .cli import main

main()
