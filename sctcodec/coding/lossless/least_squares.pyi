# Used only from Cython, through least_squares.pxd.
