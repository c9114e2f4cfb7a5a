"""Any wavelet of PyWavelets, which this plugin needs: `pywt.wavelist(kind="discrete")` has the names."""

import pywt

from sctcodec import Transform, hookimpl


@hookimpl
def sctcodec_transforms():
    for name in ("db4", "sym8", "bior2.2"):
        filters = pywt.Wavelet(name).filter_bank
        yield Transform.from_filters(name, filters[:2], filters[2:], levels=4)
