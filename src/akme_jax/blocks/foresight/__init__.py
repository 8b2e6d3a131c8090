"""Firms and investors over time."""
