"""The files that an e-mail, an Outlook message or a PDF carries."""

from cmfd.decoding.attachments.unpacking import Attached, Batch, unpack

__all__ = ["Attached", "Batch", "unpack"]
