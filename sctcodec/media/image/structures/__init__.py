"""The old place of `jpeg_segments`."""  # SHIM
