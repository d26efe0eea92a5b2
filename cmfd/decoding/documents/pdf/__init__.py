"""Read PDF with PDFium. A page with raster pictures is a frame, under the page's own number."""

from cmfd.decoding.documents.pdf.attached import Attachment, attachments
from cmfd.decoding.documents.pdf.frames import read

__all__ = ["Attachment", "attachments", "read"]
