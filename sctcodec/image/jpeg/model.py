"""The numbered probability models, as the encoder and the fit see them. syntax.pyx loads them."""

from sctcodec.native.host import fitted_tables

MODELS = (1,)
KINDS = ("mean", "first row", "first column", "inner", "end")  # networks for the first component, then for the others
FEATURES = 16


def dictionary_of(model: int) -> bytes:
    """The usual marker segments, with which deflate starts."""
    return fitted_tables("image.jpeg", model)["dictionary"].tobytes()
