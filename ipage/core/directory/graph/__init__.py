"""
Who depends on whom: what an edit would do, where an object is used, and which names
reach nobody. Sending a page uses none of this.
"""
