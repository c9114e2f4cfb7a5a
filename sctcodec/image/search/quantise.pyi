"""Rate-distortion optimised quantisation. Only compiled code calls it."""
