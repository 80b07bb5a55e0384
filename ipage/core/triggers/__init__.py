"""
What pages with no sender behind it: rules for incoming messages, and heartbeats that
have fallen silent.
"""
