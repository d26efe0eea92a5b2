"""`entries/`, as one run after another updates it."""

import random
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from transforms import storage
from transforms.inputs import Entry
from transforms.results import entries, kept_values

SIGNED = "https://me:pw@x.org/a b.jpg?AWSAccessKeyId=AK&Expires=1&Signature=SECRET"


def rows(manifest, *read):
    return [entries.to_row(Entry(uri, uri, manifest, kept), uri) for uri, kept in read]


def run(output, manifest, *read):
    """What `StoreEntries` does, without Beam."""
    new = rows(manifest, *read)
    types = [list(entries.describe(file)[0].items()) for file in entries.files(str(output))]
    types += [[(name, kept_values.type_of(value)) for name, value in row.items()] for row in new]
    for part in range(entries.PARTS):
        own = [row for row in new if entries.part_of(row["uri"]) == part]
        entries.update_part(str(output), part, [*types, *own])


@pytest.fixture(autouse=True)
def few_parts(monkeypatch):
    monkeypatch.setattr(entries, "PARTS", 3)


@pytest.mark.parametrize(
    ("manifest", "read", "claims"),
    [
        ("monday", [("a", {"claim": "3"})], "a3 b1"),  # an edit
        ("tuesday", [("a", {"claim": "3"})], "a1 a2 a3 b1"),  # another claim
        ("tuesday", [("a", {"claim": "1", "city": "Köln"}), ("c", {"claim": "4"})], "a1 a2 b1 c4"),
        ("monday", [("a", {}), ("b", {})], "a1 a2 b1"),  # --keep-column was left out
        ("monday", [("b", {"claim": ""})], "a1 a2 b"),
        ("monday", [("b", {"claim": "1"})] * 2, "a1 a2 b1 b1"),
    ],
)
def test_what_a_later_run_replaces(manifest, read, claims):
    first = rows("monday", ("a", {"claim": "1"}), ("a", {"claim": "2"}), ("b", {"claim": "1"}))
    stored, _ = entries.merge([], first, datetime.now(UTC))
    merged, _ = entries.merge(stored, rows(manifest, *read), datetime.now(UTC))
    assert sorted(row["uri"] + row["claim"] for row in merged) == claims.split()


def test_no_value_that_was_just_read_is_lost_and_reading_it_again_changes_nothing():
    rng, stored = random.Random(0), []
    for day in range(200):
        names = rng.sample("xy", rng.randint(1, 2))
        read = [(rng.choice("abc"), {name: rng.choice("12") for name in names}) for _ in range(3)]
        new, now = rows(rng.choice("mn"), *read), datetime(2026, 1, 1) + timedelta(day)
        stored, _ = entries.merge(stored, new, now)
        assert all(any(row.items() <= each.items() for each in stored) for row in new)
        assert entries.merge(stored, new, now + timedelta(hours=1)) == (stored, False)


def test_any_reader_sees_every_column_though_runs_kept_different_ones(tmp_path):
    first = {"claim": 7, "paid": Decimal("1.5"), "day": date(2026, 1, 2), "tags": []}
    run(tmp_path, "monday", *((uri, first) for uri in "abcdef"))
    assert pq.read_table(tmp_path / "entries")["claim"][0].as_py() == 7
    run(tmp_path, "tuesday", ("g", {"claim": "007", "paid": Decimal("10.25"), "tags": ["é"]}))
    run(tmp_path, "friday", ("h", {"city": "Köln"}))

    table = pq.read_table(tmp_path / "entries").sort_by("uri")
    assert table.select([*first, "city"]).to_pylist()[-3:] == [
        first | {"claim": "7", "city": None},
        {"claim": "007", "paid": Decimal("10.25"), "day": None, "tags": ["é"], "city": None},
        dict.fromkeys(first) | {"city": "Köln"},
    ]
    assert pd.read_parquet(tmp_path / "entries").shape == table.shape == (8, 9)
    assert duckdb.sql(f"FROM '{tmp_path}/entries/*.parquet'").df().shape == table.shape
    assert entries.kept_names(str(tmp_path)) == [*first, "city"]
    assert entries.kept_columns(str(tmp_path), ["g", "h", "z"]) == {
        "g": [{"claim": "007", "paid": "10.25", "tags": '["é"]'}],
        "h": [{"city": "Köln"}],
    }


def test_an_unchanged_manifest_writes_nothing(tmp_path):
    read = [(uri, {"claim": float("nan")}) for uri in "abcdef"]
    run(tmp_path, "monday", *read)
    before = entries.files(str(tmp_path))
    run(tmp_path, "monday", *read)
    assert entries.files(str(tmp_path)) == before


def test_files_that_an_interruption_left_are_merged(tmp_path, monkeypatch):
    run(tmp_path, "monday", ("a", {"claim": "1"}), ("b", {"claim": "1"}))
    with monkeypatch.context() as patch:
        patch.setattr(storage, "delete", lambda uri: None)
        run(tmp_path, "monday", ("a", {"claim": "2"}))
    assert entries.kept_columns(str(tmp_path), ["a"]) == {"a": [{"claim": "2"}]}
    run(tmp_path, "monday")
    table = pq.read_table(tmp_path / "entries").sort_by("uri")
    assert table["claim"].to_pylist() == ["2", "1"]


def test_no_secret_is_stored():
    kept = {"url": SIGNED, "note": f"see {SIGNED}, or {SIGNED}|{SIGNED}.", "all": [{"a": SIGNED}]}
    row = entries.to_row(Entry(SIGNED, SIGNED, SIGNED, kept | {"raw": SIGNED.encode()}), SIGNED)
    public = "https://x.org/a b.jpg"
    assert row == dict.fromkeys(["uri", "entry", "manifest_uri", "url"], public) | {
        "note": f"see {public}, or {public}|{public}.",
        "all": [{"a": public}],
        "raw": public.encode(),
    }


@pytest.mark.parametrize(
    ("value", "stored"),
    [
        (np.int32(7), 7),
        (2**70, str(2**70)),
        (Path("/a"), "/a"),
        ([1, "a"], '[1, "a"]'),
        ({}, "{}"),
        ("caf\udce9", "caf\\udce9"),
    ],
)
def test_whatever_a_graph_adds_to_a_row_can_be_stored(value, stored):
    assert kept_values.storable(value) == stored
