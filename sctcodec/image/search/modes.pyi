"""Mode decision. Only compiled code calls it."""
