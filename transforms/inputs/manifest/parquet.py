"""Stream the rows of a Parquet manifest."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from transforms.inputs.manifest.columns import (
    BadManifest,
    Columns,
    Record,
    choose_column,
    find_column,
)
from transforms.inputs.manifest.line_warnings import NO_IMAGE, LineWarnings
from transforms.inputs.manifest.lists import split_list

_SAMPLE_ROWS = 200
_BATCH_ROWS = 8192
_BUFFER_BYTES = 1 << 20
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())
_BYTES_TYPES = (pa.binary(), pa.large_binary())  # older writers do not mark text as such


def parquet_records(file: BinaryIO, columns: Columns, warnings: LineWarnings) -> Iterator[Record]:
    """Yield the rows that name images. Any other gets a warning."""
    parquet = pq.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
    if not parquet.metadata.num_rows:
        return
    schema = parquet.schema_arrow
    kept = {name: schema.names[find_column(schema.names, name)] for name in columns.keep}
    named = [_image_column(schema, name) for name in columns.uri]
    image_columns = named or [_guess_image_column(parquet)]
    wanted = list(dict.fromkeys([*image_columns, *kept.values()]))
    batches = parquet.iter_batches(_BATCH_ROWS, columns=wanted, use_threads=False)
    for number, row in enumerate((row for batch in batches for row in _rows(batch)), 1):
        cells = (row[column] for column in image_columns)
        if images := [image for cell in cells for image in _images(cell, bool(named))]:
            yield Record(images, {name: row[column] for name, column in kept.items()})
        else:
            warnings.add(NO_IMAGE, number, unit="row")


def _image_column(schema: pa.Schema, name: str) -> str:
    field = schema.field(find_column(schema.names, name))
    if _item_type(field.type) not in (*_TEXT_TYPES, *_BYTES_TYPES, pa.null()):
        raise BadManifest(f"has {field.type} in the column {name!r}, not paths or URLs")
    return field.name


def _guess_image_column(parquet: pq.ParquetFile) -> str:
    def names_of(types: tuple[pa.DataType, ...]) -> list[str]:
        return [field.name for field in parquet.schema_arrow if _decoded_type(field.type) in types]

    names = names_of(_TEXT_TYPES) or names_of(_BYTES_TYPES)
    sample = next(parquet.iter_batches(_SAMPLE_ROWS, columns=names, use_threads=False))
    cells = (map(_text, column.to_pylist()) for column in sample.columns)
    return names[choose_column([name.strip() for name in names], list(zip(*cells, strict=True)))]


def _decoded_type(kind: pa.DataType) -> pa.DataType:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def _item_type(kind: pa.DataType) -> pa.DataType:
    """What is in a list or a dictionary type, at any depth."""
    return _item_type(kind.value_type) if hasattr(kind, "value_type") else kind


def _rows(batch: pa.RecordBatch) -> list[dict[str, Any]]:
    """Python's times have microseconds, and pyarrow refuses to round finer ones by itself."""
    for number, field in enumerate(batch.schema):
        if pa.types.is_timestamp(field.type) and field.type.unit == "ns":
            rounded = batch[number].cast(pa.timestamp("us", field.type.tz), safe=False)
            batch = batch.set_column(number, field.name, rounded)
    return batch.to_pylist()


def _images(cell: Any, may_be_list: bool) -> list[str]:
    if isinstance(cell, list):
        return [image for item in cell for image in _images(item, may_be_list=False)]
    text = _text(cell)
    return split_list(text) if may_be_list or not text else [text]


def _text(cell: str | bytes | None) -> str:
    return (
        cell.decode(errors="surrogateescape") if isinstance(cell, bytes) else cell or ""
    ).strip()
