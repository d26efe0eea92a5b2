"""The values of a user's own columns: without secrets, and under one type for each column."""

import datetime
import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from transforms.storage import uris

Types = dict[str, pa.DataType]  # by column, in the columns' order

_URL = re.compile(
    r"[A-Za-z][A-Za-z0-9+.-]{1,20}://"
    r"(?:(?:(?!://)[^?\n])*\?(?=[\w-]+=))?"  # the path before a query may have spaces
    r"""(?:(?![,;|]\w+://)[^\s"<>])*[^\s"'<>,;|.)\]}]"""
)
_SIMPLE_TYPES = {type(None): pa.null(), str: pa.string(), bool: pa.bool_(), float: pa.float64()}


def storable(value: Any) -> Any:
    """`value` as Parquet can hold it, or else as text. The URLs in it lose their secrets."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, str):
        text = value if value.isascii() else value.encode(errors="backslashreplace").decode()
        return _URL.sub(lambda url: uris.public(url[0]), text) if "://" in text else str(text)
    if isinstance(value, bytes) and b"://" in value:
        return storable(value.decode("latin-1")).encode("latin-1")
    if isinstance(value, list | tuple):
        value = list(map(storable, value))
    elif isinstance(value, Mapping):
        value = {storable(str(key)): storable(item) for key, item in value.items()}
    return value if type_of(value) is not None else storable(as_text(value))


def type_of(value: Any) -> pa.DataType | None:
    """None if Parquet has no type for `value`."""
    if (kind := _SIMPLE_TYPES.get(type(value))) is not None:
        return kind
    if type(value) is int and abs(value) < 2**63:
        return pa.int64()
    try:
        kind = pa.scalar(value).type
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        return None
    return None if "struct<>" in str(kind) or "extension<" in str(kind) else kind


def widen(types: Types, others: Iterable[tuple[str, pa.DataType]]) -> None:
    """Make `types` hold the values of `others` too. A column of unlike values becomes text."""
    for name, kind in others:
        if (known := types.setdefault(name, kind)) != kind:
            types[name] = _common_type(known, kind)


def as_column(values: Iterable[Any], kind: pa.DataType) -> pa.Array:
    """`values` as an array of `kind`, which `widen` has chosen for them."""
    if kind == pa.string():
        values = (value if value is None else as_text(value) for value in values)
    return pa.array(list(values), kind)


def as_text(value: Any) -> str:
    """How a value is shown, searched and compared with a command's argument."""
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False, default=as_text)
    return str(value)


def _common_type(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    """Numbers of two kinds become text too, as a double would round a long id."""
    if pa.null() in (one, other):
        return other if one == pa.null() else one
    if one.id != other.id:
        return pa.string()
    try:
        schemas = [pa.schema({"": one}), pa.schema({"": other})]
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except pa.ArrowException:
        return pa.string()
