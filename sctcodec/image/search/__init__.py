"""The lossy encoder's decisions, and the constants that they were tuned to. All of it is free to change.

`partition` splits each CTU, `modes` picks each block's intra mode and transform, and `quantise` its levels. All three
minimise the Lagrangian cost D + λR. They express it in bits, as D / λ + R, or estimate it in half bits.

It may import `format`, which never imports it.
"""
