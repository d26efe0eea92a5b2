"""Read the bitmaps in a Windows metafile, EMF or WMF. Its lines and text are left out."""

from cmfd.decoding.documents.metafile.frames import bitmaps_in, read

__all__ = ["bitmaps_in", "read"]
