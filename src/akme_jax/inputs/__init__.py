"""From labels to arrays: settings, selectors, shocks and their validation.

Nothing here imports JAX, so a bad config is refused before anything heavy loads.
"""
