"""The model in levels and unreduced: plain NumPy that shares no algebra with the blocks."""
