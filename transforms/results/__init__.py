"""A scan's output folder: its schema, reading and folding it, a run's tally, and scores."""

from transforms.results import entries, kept_files
from transforms.results.current import current_rows, read_results
from transforms.results.findings import End, StoredFinding, findings_of
from transforms.results.folder import (
    PENDING,
    RESULTS,
    RUNS,
    SCHEMA_FILE,
    check_is_ours,
    commit,
    despite_folding,
    files_of_rows,
    is_parquet,
    is_pending,
    own_folders,
    parquet_files,
    prepare,
    read_batches,
    read_file,
    read_runs,
    run_file,
    write_file,
    write_run,
)
from transforms.results.marks import Mark, load_marks, read_marks
from transforms.results.progress import Progress
from transforms.results.provenance import Run, settings_columns
from transforms.results.replaced import replaced_rows
from transforms.results.rows import Row, to_row
from transforms.results.spill import scratch_folder
from transforms.results.tally import Tally

__all__ = [
    "PENDING",
    "RESULTS",
    "RUNS",
    "SCHEMA_FILE",
    "End",
    "Mark",
    "Progress",
    "Row",
    "Run",
    "StoredFinding",
    "Tally",
    "check_is_ours",
    "commit",
    "current_rows",
    "despite_folding",
    "entries",
    "files_of_rows",
    "findings",
    "findings_of",
    "fingerprints",
    "folder",
    "folding",
    "is_parquet",
    "is_pending",
    "kept_files",
    "kept_values",
    "load_marks",
    "marks",
    "own_folders",
    "pairs",
    "parquet_files",
    "prepare",
    "progress",
    "read_batches",
    "read_file",
    "read_marks",
    "read_results",
    "read_runs",
    "replaced_rows",
    "run_file",
    "schema",
    "scoring",
    "scratch_folder",
    "settings_columns",
    "spill",
    "summary",
    "tally",
    "to_row",
    "unreported",
    "write_file",
    "write_run",
]
