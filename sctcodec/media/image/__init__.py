"""Image files: `reading` and `writing` are the doors, and `catalogue` says what each format holds.

`formats/` has a reader and a writer for each format, and `structures/` the layouts of bytes that several share. The
other modules here work on a ImageContent, whatever its format, and import neither `formats/` nor the doors.
"""
