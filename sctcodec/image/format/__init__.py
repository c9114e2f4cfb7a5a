"""The normative part of the full method: all that its decoder does. Once released, it is frozen.

`parameters` and `syntax` parse a layer and its tiles, with `residual` for the quantised coefficients (levels).
`reconstruct` runs intra prediction and the inverse transform; `filters` and `outliers` come last.

It never imports `search`, so decoding loads no encoder.
"""
