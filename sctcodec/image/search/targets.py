from sctcodec.image.search.rate_control import psnr as psnr  # SHIM
