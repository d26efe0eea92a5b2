"""Read the pictures in Word, PowerPoint, Excel and OpenDocument files."""

from cmfd.decoding.documents.office.frames import read

__all__ = ["read"]
