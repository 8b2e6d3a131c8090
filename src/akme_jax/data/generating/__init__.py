"""Seeded, exactly balanced economies of any size, for tests and timings."""
