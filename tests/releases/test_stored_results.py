"""The second promise: what a release stored opens, whole, in every later one.

`1/` is what 774bfb1 wrote, under the make.py of its time. test_stored_audit.py is about `2/`.
"""

import re
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipelines import cli
from tests.releases.make import BUCKET
from tests.scanning import honest
from transforms import read_results, read_runs
from transforms.results import schema

KEPT = Path(__file__).parent / "1"
ROOT = Path(__file__).parents[2]
CURRENT = {
    "empty.png": None,
    "flagged.jpg": True,
    "honest.png": False,
    "pending-flagged.jpg": True,
    "pending-honest.png": False,
    "replaced.jpg": False,
}

# As the README of the first release has them. Its query also lists rows that were replaced.
RELEASED_PANDAS = """
import pandas as pd

rows = pd.read_parquet("out/results")
rows = rows.sort_values("scanned_at").drop_duplicates("uri", keep="last")
flagged = rows[rows.forged.eq(True)].sort_values("score", ascending=False)
"""
RELEASED_SQL = "SELECT uri, score FROM 'out/results/*.parquet' WHERE forged ORDER BY score DESC"

on_s3 = pytest.mark.parametrize("store", ["s3"], indirect=True)


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(KEPT / "out", tmp_path / "out")


@pytest.fixture
def bucket(store):
    store.fs.mkdir(BUCKET)
    store.put(BUCKET, {file.name: file.read_bytes() for file in (KEPT / "images").iterdir()})
    yield store
    store.fs.rm(BUCKET, recursive=True)


def names(uris):
    return sorted(uri.removeprefix(f"{BUCKET}/") for uri in uris)


def as_released(folder):
    files = sorted((KEPT / "out" / folder).glob("2*.parquet"))
    return [row for file in files for row in pq.read_table(file).to_pylist()]


def is_among(old, rows):
    return any(old.items() <= row.items() for row in rows)


def documented(language):
    pages = (ROOT / "README.md").read_text() + (ROOT / "docs" / "results.md").read_text()
    blocks = re.findall(rf"```{language}\n(.*?)```", pages, re.DOTALL)
    return [block for block in blocks if "out/results" in block]


def assert_every_query_gives(flagged):
    assert documented("python")
    assert documented("sql")
    for script in [RELEASED_PANDAS, *documented("python")]:
        exec(script, variables := {})
        assert names(variables["flagged"].uri) == flagged
    for query in documented("sql"):
        assert names(row[0] for row in duckdb.sql(query).fetchall()) == flagged
    ever_flagged = names(row[0] for row in duckdb.sql(RELEASED_SQL).fetchall())
    assert sorted(set(ever_flagged)) == [*flagged, "replaced.jpg"]


def test_every_reader_opens_it(out):
    assert_every_query_gives(["flagged.jpg"])  # the other flag is still in pending/

    current = read_results(out)
    assert set(schema.RESULTS.names) == set(current.column_names)
    rows = sorted(current.to_pylist(), key=lambda row: row["uri"])
    assert (
        dict(zip(names(r["uri"] for r in rows), (r["forged"] for r in rows), strict=True))
        == CURRENT
    )
    _replaced, *standing = sorted(
        as_released("results") + as_released("pending"),
        key=lambda row: not (row["forged"] and "replaced" in row["uri"]),
    )
    assert all(is_among(old, rows) for old in standing)
    runs = read_runs(out).to_pylist()
    assert [run["scanned"] for run in runs] == [4, 1]
    assert all(is_among(old, runs) for old in as_released("runs"))


@on_s3
def test_it_is_reported(out, bucket):
    assert cli.main(["report", "out"]) == 0
    page = (out / "report" / "index.html").read_text()
    listed = names(re.findall(r'"uri":"(.*?)"', page))
    assert listed == ["flagged.jpg", "pending-flagged.jpg", "replaced.jpg"]  # that one as changed
    assert len(list((out / "report" / "evidence").glob("*.js"))) == 2
    assert cli.main(["export", "out", "case.pdf"]) == cli.main(["export", "out", "case.csv"]) == 0
    assert names(set(pd.read_csv("case.csv").uri)) == listed


@on_s3
def test_it_is_continued_by_a_release_with_more_columns(out, bucket, scan, monkeypatch):
    added = pa.field("added_later", pa.list_(pa.int32()))
    monkeypatch.setattr(schema, "RESULTS", schema.RESULTS.append(added))
    assert read_results(out, ["added_later"]).to_pylist() == [{"added_later": None}] * 6

    bucket.put(BUCKET, {"new.png": honest(4)})
    assert scan(BUCKET, "-o", out, "--fail-on-forgery").status == 3  # the flag that was pending
    assert not list((out / "pending").iterdir())
    assert_every_query_gives(["flagged.jpg", "pending-flagged.jpg"])
    assert names(read_results(out)["uri"].to_pylist()) == sorted([*CURRENT, "new.png"])

    table, frame = pq.read_table(out / "results"), pd.read_parquet(out / "results")
    assert set(table.column_names) == set(frame.columns) == set(schema.RESULTS.names)
    assert len(table) == len(frame) == 7 + read_runs(out)["scanned"][-1].as_py()
    for old in as_released("results") + as_released("pending"):
        assert dict.fromkeys(table.column_names) | old in table.to_pylist()

    runs = pq.read_table(out / "runs")
    assert set(runs.column_names) == set(pd.read_parquet(out / "runs")) == set(schema.RUNS.names)
    assert all(is_among(old, runs.to_pylist()) for old in as_released("runs"))
    for name, whole in {"results": table, "runs": runs}.items():  # with no union_by_name
        assert duckdb.sql(f"FROM 'out/{name}/*.parquet'").to_arrow_table().shape == whole.shape


@on_s3
def test_the_columns_of_a_later_release_are_kept(out, bucket, scan):
    file = out / "results" / "00000000_schema.parquet"
    pq.write_table(pq.read_table(file).append_column("added_later", pa.array([], "int8")), file)
    assert scan(BUCKET, "-o", out).status == 0
    assert {"added_later", *schema.RESULTS.names} == set(
        pq.read_table(out / "results").column_names
    )
