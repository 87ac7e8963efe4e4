"""One module a page. Each takes a result and returns a `Page`."""
