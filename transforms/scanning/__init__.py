"""Fetch a file, and take it through the detector's steps in a sandbox."""

# Named and not imported: a sandbox needs only `header`.
__all__ = ["image_in_progress"]
