"""Paths over time: what holds in each period, and how the periods are solved."""
