"""`explain`: every stage of the algebra pipeline, as arrays and as a page.

`trace` reads the stages back from a real file, `stages` is their public form, and `page` with `page_data` draws them.
It may import everything but `cli`.
"""
