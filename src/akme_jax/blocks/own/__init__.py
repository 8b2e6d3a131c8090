"""Blocks that users write. They read results and move kinds of shock, and so need no internal type."""
