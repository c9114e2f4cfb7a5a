from sctcodec.image.search.parameters import DEFAULT_TRANSFORM as DEFAULT_TRANSFORM  # SHIM
