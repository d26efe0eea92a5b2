"""Folding when attempts are repeated or scans overlap, and reading each image's current row."""

from datetime import UTC, datetime

import pyarrow as pa
import pytest

from tests.scanning import stored_rows, write
from transforms import read_results, read_runs, results, storage
from transforms.errors import UserError
from transforms.results import current, folding, schema
from transforms.results.folding import Source
from transforms.storage import File, listing


def commit(output, name, *rows, **more):
    """Write a batch of (uri, run, day) rows."""
    dicts = [
        {"uri": uri, "run_id": run, "scanned_at": datetime(2030, 1, day, tzinfo=UTC)}
        for uri, run, day in rows
    ]
    table = pa.Table.from_pylist(dicts, schema.RESULTS)
    for column, values in more.items():
        table = table.append_column(column, [values])
    return Source(results.write_file(str(output), f"pending/{name}.parquet", table))


def keys(rows):
    return sorted((row["uri"], row["run_id"], row["scanned_at"].day) for row in rows)


def test_an_image_that_one_run_committed_twice_keeps_its_latest_row(tmp_path):
    fold = [
        commit(tmp_path, "1", ("a", "new", 3), ("b", "new", 2)),
        commit(tmp_path, "2", ("a", "new", 2), ("a", "old", 1)),
    ]
    folding.replace(fold, str(tmp_path), "new")
    assert keys(stored_rows(tmp_path)) == [("a", "new", 3), ("a", "old", 1), ("b", "new", 2)]


def test_a_fold_repeated_after_some_sources_are_gone_changes_nothing(tmp_path):
    fold = [commit(tmp_path, name, (name, "run", 1)) for name in "ab"]
    folding.replace(fold, str(tmp_path), "run")
    commit(tmp_path, "b", ("b", "run", 1))
    folding.replace(fold, str(tmp_path), "run")
    assert keys(stored_rows(tmp_path)) == [("a", "run", 1), ("b", "run", 1)]


def test_a_folded_source_is_redundant_even_after_the_output_has_moved(tmp_path):
    folding.replace([commit(tmp_path / "old", "a", ("a", "run", 1))], f"{tmp_path}/old", "run")
    (tmp_path / "old").rename(new := tmp_path / "new")
    outlived, fresh = (commit(new, name, (name, "run", 1)) for name in "ab")
    write(new, {"pending/the user's.tmp": b""})
    folded, (name,), *pending = folding.find_sources(sorted(listing.files(str(new))))
    chosen = folding.choose_sources(pending, {name})
    assert [(source.file.uri, source.redundant) for source in chosen] == [
        (outlived.file.uri, True),
        (fresh.file.uri, False),
    ]
    assert not folded.due


def test_columns_of_a_later_release_survive_a_fold(tmp_path):
    fold = [
        commit(tmp_path, "a", ("a", "r", 1)),
        commit(tmp_path, "b", ("b", "r", 1), mood=["new"]),
    ]
    folding.replace(fold, str(tmp_path), "run")
    assert [row["mood"] for row in stored_rows(tmp_path)] == [None, "new"]
    assert keys(read_results(tmp_path).to_pylist()) == [("a", "r", 1), ("b", "r", 1)]


def test_the_current_row_is_the_latest_wherever_it_lies(tmp_path):
    folded = commit(tmp_path, "1", ("a", "1", 1), ("b", "1", 5), ("c", "1", 1))
    folding.replace([folded], str(tmp_path), "1")
    commit(tmp_path, "2", ("a", "2", 2), ("b", "2", 2))
    current = read_results(tmp_path, ["uri", "run_id", "scanned_at"])
    assert keys(current.to_pylist()) == [("a", "2", 2), ("b", "1", 5), ("c", "1", 1)]


def test_current_rows_are_found_in_less_memory_than_their_uris_take(tmp_path, monkeypatch):
    monkeypatch.setattr(current, "SORTING_MEMORY", "40MB")
    uris = pa.array([f"{number:0400}" for number in range(150_000)])
    for day, rows in ((1, uris), (2, uris[:10])):
        times = pa.repeat(datetime(2030, 1, day, tzinfo=UTC), len(rows))
        table = pa.table({"uri": rows, "scanned_at": times}, metadata=schema.METADATA)
        results.write_file(str(tmp_path), f"results/{day}.parquet", table)
    days = read_results(tmp_path, ["scanned_at"])["scanned_at"].value_counts().to_pylist()
    assert [(day["values"].day, day["counts"]) for day in days] == [(1, 149_990), (2, 10)]


def test_more_uris_than_duckdb_can_hold_are_taken_in_parts(tmp_path, monkeypatch):
    for day in (2, 1):
        commit(tmp_path, day, *((f"{n:02}", "run", day) for n in range(60 // day)))
    latest_where = current._latest_where

    def with_room_for_a_part(condition, *arguments):
        monkeypatch.setattr(current, "SORTING_MEMORY", "40MB" if "hash" in condition else "1kB")
        return latest_where(condition, *arguments)

    monkeypatch.setattr(current, "_latest_where", with_room_for_a_part)
    rows = read_results(tmp_path).to_pylist()
    assert keys(rows) == [(f"{n:02}", "run", 2 if n < 30 else 1) for n in range(60)]
    monkeypatch.setattr(current, "PARTS", (1,))
    with pytest.raises(UserError, match="cannot sort the results"):
        read_results(tmp_path)


def test_an_output_without_rows(tmp_path):
    with pytest.raises(UserError, match="holds no results"):
        read_results(tmp_path)
    results.prepare(str(tmp_path))
    assert read_results(tmp_path, ["uri"]).to_pydict() == {"uri": []}
    assert read_runs(tmp_path).schema.names == schema.RUNS.names


def test_a_damaged_file_is_named(tmp_path):
    storage.write_bytes(f"{tmp_path}/results/x.parquet", b"PAR1 and no more")
    with pytest.raises(UserError, match=r"x\.parquet is damaged"):
        read_results(tmp_path)


def test_a_batch_that_was_listed_after_its_own_commit_is_folded_once():
    own = folding.Source(File("/out/pending/batch.parquet", 10), own=True)
    for sources in ([own, own._replace(own=False)], [own._replace(own=False), own]):
        assert folding.choose_sources(sources, set()) == [own]
