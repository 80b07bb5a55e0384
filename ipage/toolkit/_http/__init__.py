"""The HTTP client. Only `client` and `connections` load treq and Twisted Web."""
