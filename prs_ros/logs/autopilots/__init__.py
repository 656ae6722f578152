"""The logs of flight controllers. Start with `ulog`."""
