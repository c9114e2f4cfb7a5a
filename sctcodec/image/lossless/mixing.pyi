"""The context-mixing models. Only compiled code calls them."""
