"""One module a chart. Each takes finished results and returns a `Chart`."""
