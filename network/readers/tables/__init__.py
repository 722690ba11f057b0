"""CSV, xlsx and modems' dumps: lists of lines, and values by tone."""
