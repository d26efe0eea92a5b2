"""Export the chosen findings of an output to a file, in the format that its suffix names."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pyarrow.compute as pc

from pipelines.report.export import table
from pipelines.report.export.selection import Selected, Selection, select
from pipelines.report.flagged import scratch_masks
from transforms import results, storage
from transforms.audit.originals import Problem
from transforms.errors import UserError
from transforms.inputs import kinds
from transforms.storage import uris

SUFFIXES = (".pdf", ".csv", ".parquet")

_ATTEMPTS = 4


class Exported(NamedTuple):
    """What was written. The last two are as in a PDF's `Document`."""

    selected: list[Selected]
    without_pictures: Sequence[Problem] = ()
    missing_characters: set[str] | None = None


def export_findings(
    output: str,
    target: str,
    selection: Selection,
    marks_files: Sequence[str],
    on_progress: Callable[[int, int], None],
) -> Exported:
    """Write `target`, whole or not at all. `on_progress` is told the pages drawn, and the total.

    A table may have no rows. A PDF must have a page, or this raises `UserError`.
    """
    _check_target(output, target, marks_files)
    suffix = kinds.suffix(uris.name(target))
    marks = results.load_marks(output, marks_files)
    with scratch_masks(output) as masks:
        selected = results.despite_folding(lambda: select(output, selection, marks, masks))
        if suffix != ".pdf":
            rows = table.as_table(selected, results.entries.kept_names(output))
            storage.write_bytes(
                target, (table.as_csv if suffix == ".csv" else table.as_parquet)(rows)
            )
            return Exported(selected)
        if not selected:
            raise UserError("no finding was selected, so no document was written")

        from pipelines.report.export.document import as_document  # loads Typst

        document = as_document(
            output, selected, masks, lambda done: on_progress(done, len(selected))
        )
    storage.write_bytes(target, document.pdf)
    return Exported(selected, document.without_pictures, document.missing_characters)


def _check_target(output: str, target: str, marks_files: Sequence[str]) -> None:
    """An earlier export may be overwritten, but no evidence, and nothing that cmfd reads."""
    name = uris.public(target)
    if target.startswith(tuple(f"{folder}/" for folder in results.own_folders(output)[1:])):
        raise UserError(f"{name} is in a folder that cmfd keeps; choose another place")
    if not storage.exists(target):
        return
    inputs = pc.list_flatten(results.read_runs(output)["inputs"]).to_pylist()
    batches = (
        batch
        for file in results.files_of_rows(output)
        for batch in results.read_batches(file, ["uri"], missing_ok=True)
    )
    was_scanned = any(pc.equal(batch["uri"], name).true_count for batch in batches)
    if was_scanned or name in inputs or target in map(uris.normalize, marks_files):
        raise UserError(
            f"{name} is an input of this output, and would be overwritten; name a new file, and "
            "choose the findings with --uri"
        )
