"""What a fit leaves: the model, those that held a fold out, and each case's held-out score."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.parquet as pq

from cmfd.training import calibration
from cmfd.verification import Model, load_model
from transforms import storage
from transforms.fitting import work
from transforms.fitting.case_features import CaseFeatures
from transforms.storage import uris


def write(
    output: str, records: Sequence[CaseFeatures], models: Sequence[Model], scores: Sequence[float]
) -> None:
    """Write the last model to `output`, and the others and the scores to its work folder."""
    rows = [
        {
            "uri": uris.public(record.case.original.file.uri),
            "set": record.case.original.set,
            "recipe": record.case.recipe,
            "preset": record.case.preset,
            "forged": record.has_clone,
            "fold": record.fold,
            "score": score,
            "shipped_score": max(
                record.shipped, calibration.image_score(load_model(), record.pairs)
            ),
            "error": record.problem,
        }
        for record, score in zip(records, scores, strict=True)
    ]
    pq.write_table(pa.Table.from_pylist(rows), sink := pa.BufferOutputStream())
    storage.write_bytes(uris.join(work.folder(output), work.HELD_OUT), sink.getvalue().to_pybytes())
    for fold, model in enumerate(models[:-1]):
        storage.write_bytes(work.fold_file(output, fold), model.to_text().encode())
    storage.write_bytes(output, models[-1].to_text().encode())


def read_scores(output: str) -> list[dict]:
    """The rows of the held-out table of the fit that wrote `output`."""
    data = storage.read_bytes(uris.join(work.folder(output), work.HELD_OUT))
    return pq.read_table(pa.BufferReader(data)).to_pylist()
