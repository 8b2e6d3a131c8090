"""Closure swaps."""
