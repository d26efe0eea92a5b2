"""Write chosen findings, and nothing about any other file, as a document or a flat table."""

from pipelines.report.export.selection import Selection, kept_values
from pipelines.report.export.write import SUFFIXES, Exported, export_findings

__all__ = ["SUFFIXES", "Exported", "Selection", "export_findings", "kept_values"]
