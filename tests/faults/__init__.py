"""
A real server under load and faults, judged from the outside.

See docs/reference/faults.rst.
"""
