"""`safety_monitor_node`. Start with `node`."""
