"""A reader for each image format, and what some of them share.

Each reader has `read(data, max_pixels)`, which gives the file's `Frames`. Most also have
`size(file)`, which gives (width, height) from the header alone.
"""
