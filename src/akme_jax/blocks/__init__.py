"""The economics, one block for each job. Prices and quantities are log changes from the benchmark."""

import jax

jax.config.update("jax_enable_x64", True)
