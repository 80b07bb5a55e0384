"""The server's side of a plugin: what it lends to one, and how it runs one."""
