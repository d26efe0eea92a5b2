"""The promises of docs/results.md."""

import re
from pathlib import Path

import duckdb
import pytest

from tests.scanning import forged, honest, write
from transforms.results import fingerprints, pairs, schema

DOCS = Path(__file__).parents[1] / "docs"

REGIONS = (
    "list<item: struct<source_box: struct<x: int32, y: int32, width: int32, height: int32>, "
    "copy_box: struct<x: int32, y: int32, width: int32, height: int32>, "
    "transform: list<item: list<item: double>>, rotation: double, scale: double, mirrored: bool, "
    "area: int64, matches: int32, score: double>>"
)
# Format version 1. Columns may be added here, and never changed or removed.
VERSION_1 = {
    "string": "uri status error sha256 format file_version run_id preset settings_id limits "
    "cmfd_version channel error_status",
    "bool": "forged panel_figures",
    "double": "score threshold read_seconds keypoints_seconds words_seconds phrases_seconds "
    "localize_seconds",
    "int32": "width height frames frame frames_scanned repeated_panels frames_failed",
    "int64": "file_size keypoints word_matches phrase_matches",
    "binary": "mask",
    "timestamp[us, tz=UTC]": "scanned_at",
    REGIONS: "regions",
    "list<item: int32>": "flagged_frames",
    "list<item: string>": "kinds notes",
    "list<item: double>": "copy_confidence",
    "list<item: list<item: int32>>": "region_frames",
    "list<item: struct<frame: int32, channel: string, score: double, width: int32, height: int32, "
    f"mask: binary, regions: {REGIONS}, kinds: list<item: string>, "
    "copy_confidence: list<item: double>, notes: list<item: string>, "
    "region_frames: list<item: list<item: int32>>>>": "other_frames",
    "list<item: struct<frame: int32, place: string, status: string, "
    "message: string>>": "frame_errors",
    "list<item: struct<frame: int32, box: struct<x: int32, y: int32, width: int32, height: int32>, "
    "place: string, figure: string, caption: string>>": "labels",
    f"{REGIONS[:-2]}, kind: string, note: string, frames: list<item: int32>>>": "by_design",
}


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_the_format_is_still_version_1():
    promised = {name: kind for kind, names in VERSION_1.items() for name in names.split()}
    assert {field.name: str(field.type) for field in schema.RESULTS} == promised


@pytest.mark.parametrize(
    ("page", "heading", "names"),
    [
        ("results.md", "Columns of `results`", schema.RESULTS.names),
        ("results.md", "Columns of `runs`", schema.RUNS.names),
        ("results.md", "Columns of `marks`", schema.MARKS.names),
        ("reuse.md", "Columns of `pairs`", pairs.SCHEMA.names),
        ("reuse.md", "Columns of `fingerprints`", fingerprints.SCHEMA.names),
    ],
)
def test_every_name_is_documented(page, heading, names):
    section = (DOCS / page).read_text().split(f"## {heading}\n")[1].split("\n#")[0]
    assert set(names) <= set(re.findall(r"`(?:transforms\.)?(\w+)", section))


def test_the_examples_run(tmp_path, monkeypatch, capsys, scan):
    monkeypatch.chdir(write(tmp_path, {"photos/a.png": forged(), "photos/b.png": honest()}))
    flagged = str(tmp_path / "photos" / "a.png")

    assert scan("photos", "-o", "out").status == 0

    [with_cmfd] = examples("results.md", "python")
    exec(with_cmfd, {})
    assert f"{flagged} (" in capsys.readouterr().out
    [query] = examples("results.md", "sql")
    assert [(uri, copies) for uri, _, copies in duckdb.sql(query).fetchall()] == [(flagged, 1)]
