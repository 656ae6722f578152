"""Text logs, from CSV to TUM. Start with `reader`."""
