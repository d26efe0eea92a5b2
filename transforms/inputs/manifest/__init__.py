"""Read a list of images from text, CSV or Parquet, as people and spreadsheets save it."""

from transforms.inputs.manifest.columns import Columns
from transforms.inputs.manifest.read import Entry, read_manifest
from transforms.inputs.manifest.rows import text_encoding, trim

__all__ = ["Columns", "Entry", "read_manifest", "text_encoding", "trim"]
