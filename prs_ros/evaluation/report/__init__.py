"""An evaluation as an HTML page. Start with `page`."""
