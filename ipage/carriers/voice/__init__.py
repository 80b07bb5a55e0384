"""Telephone calls through a PBX, by SIP, that speak the page."""
