"""SMPP 3.4, as a client (an ESME) speaks it."""
