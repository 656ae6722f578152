"""`reachability_node`. Start with `node`."""
