"""Reviewers' marks: in CSV files and in the output, and which of them stand for a finding."""

from transforms.results.marks.by_file import Mark, read_marks
from transforms.results.marks.csv_files import CSV_FORMAT_VERSION
from transforms.results.marks.index import MarkIndex, load_marks
from transforms.results.marks.review import VERDICTS, Review, ReviewerMark, Status, file_status
from transforms.results.marks.store import MarkStore

__all__ = [
    "CSV_FORMAT_VERSION", "VERDICTS", "Mark", "MarkIndex", "MarkStore", "Review",
    "ReviewerMark", "Status", "file_status", "load_marks", "read_marks",
]  # fmt: skip
