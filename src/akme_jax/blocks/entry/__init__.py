"""The entry of firms."""
