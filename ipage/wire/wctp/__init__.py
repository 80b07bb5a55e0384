"""Wireless Communications Transfer Protocol (WCTP) 1.1 to 1.3, in both directions."""
