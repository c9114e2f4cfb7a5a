from sctcodec.image.search.outliers import separate as separate  # SHIM
