"""`simulator_node`. Start with `node`."""
