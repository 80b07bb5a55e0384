"""SMS through an operator or a gateway, by SMPP 3.4."""
