"""Results as tables, figures, pages and files."""
