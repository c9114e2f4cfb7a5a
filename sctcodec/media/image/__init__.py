"""Image files. `reading` and `writing` are the entry points, and `catalogue` says what each format holds.

Each format has a module, imported only when a file needs it. A library decodes the samples; the reader walks the
container itself, checks the library against it, and enters all else in an `Inventory`. A writer gets an image that
fits its format, but trusts none of the metadata. `boxes`, `tiff_tags` and `jpeg_segments` are structures that several
formats share; `pixels`, `palettes` and `orientation` work on an `ImageContent` of any format.
"""
