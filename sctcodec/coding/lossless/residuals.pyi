# Used only from Cython, through residuals.pxd.
