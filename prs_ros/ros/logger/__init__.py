"""`logger_node`, all in `node`."""
