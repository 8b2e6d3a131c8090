"""GTAP databases and the other files of GEMPACK and GTAPAgg."""
