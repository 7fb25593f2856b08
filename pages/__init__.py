"""One page a route: what it shows, and no mathematics."""
