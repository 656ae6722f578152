"""`guard_node`. Start with `node`."""
