"""``make bench``. See docs/reference/performance.rst."""
