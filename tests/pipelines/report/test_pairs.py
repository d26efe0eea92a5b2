"""Pairs of files as findings: which are listed, in what state, and with which marks."""

import csv
import shutil
from datetime import UTC, datetime

import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipelines.report.reuse import PairTable, most_suspect_families
from pipelines.report.reuse.families import PAIRS_DRAWN, PAIRS_NAMED
from tests.pipelines.report.exporting import export, keep
from tests.stored_rows import pair, region, row, store
from transforms import audit, results
from transforms.results import pairs
from transforms.results.marks import MarkIndex, MarkStore, ReviewerMark

DAYS = [datetime(2025, 3, day, tzinfo=UTC) for day in range(1, 9)]


def file(name, **columns):
    return row(uri=f"/in/{name}", forged=False, width=100, height=100) | columns


def families(output, limit=100, marks=()):
    table = PairTable.read(str(output))
    return list(most_suspect_families(table, limit, MarkIndex(stored=marks)))


def exported(output, *options):
    return pq.read_table(export(output, output / "all.parquet", *options)).to_pylist()


def mark(finding, verdict, at=DAYS[-1], reviewer="Ann"):
    uri, sha256 = finding.copy[:2]
    return ReviewerMark(uri, verdict, sha256, finding.id, reviewer, marked_at=at)


@settings(derandomize=True, max_examples=15, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.integers(0, 99), st.sampled_from(["whole", "part", None])), max_size=9)
)
def test_a_family_is_the_whole_copies_of_a_picture_with_the_parts_taken_from_them(
    tmp_path_factory, links
):
    output, roots, rows = tmp_path_factory.mktemp("out"), [0], []
    expected = {}
    for later, (earlier, kind) in enumerate(links, start=1):
        earlier %= later
        roots.append(roots[earlier] if kind == "whole" else later)
        if kind:
            rows.append(pair(file(later), file(earlier), kind))
            expected.setdefault(roots[earlier], {f"/in/{roots[earlier]}"}).add(f"/in/{later}")
    store(output, 1, file(0))
    pairs.write(str(output), "run-1", rows)
    pairs.write(str(output), "run-2", rows[:1])  # a pair that is stored twice counts once
    found = families(output)
    assert sorted(each.file_count for each in found) == sorted(map(len, expected.values()))
    assert sum(len(each.pairs) + len(each.others) for each in found) == len(rows)


def test_a_large_family_is_one_line_and_a_mark_on_it_holds_for_the_pairs_that_it_had(tmp_path):
    first, copies = file("first"), [file(number) for number in range(300)]
    store(tmp_path, 1, first, *copies)
    altered = pair(file("altered"), first, "whole")
    pairs.write(str(tmp_path), "run-1", [altered, *(pair(each, first) for each in copies)])
    [family] = families(tmp_path)
    assert (family.uri, family.file_count, family.whole.label) == (
        "/in/first",
        302,
        "All 302 files",
    )
    assert (len(family.pairs), len(family.others)) == (PAIRS_DRAWN, PAIRS_NAMED)
    assert family.pairs[0].later.uri == "/in/altered"

    marks = [mark(family.findings[0], "confirmed", DAYS[1]), mark(family.whole, "dismissed")]
    MarkStore(str(tmp_path)).add(marks)
    pairs.write(str(tmp_path), "run-2", [pair(file("new"), first, found_at=DAYS[2])])
    statuses = {each["uri"]: each["mark"] for each in exported(tmp_path)}
    assert [statuses.pop(f"/in/{name}") for name in ("altered", "new")] == ["confirmed", "unmarked"]
    assert list(statuses.values()) == ["dismissed"] * 300
    [later] = families(tmp_path, marks=marks)
    assert (later.id, later.reviews[-1].status) == (family.id, "unmarked")
    assert "/in/new" in [each.later.uri for each in later.pairs]


def test_beyond_the_limit_only_marked_families_are_read(tmp_path):
    store(tmp_path, 1, file("a"))
    rows = [pair(file(f"{n}b"), file(f"{n}a"), score=n / 10) for n in range(5, 10)]
    pairs.write(str(tmp_path), "run", rows)
    marks = [mark(families(tmp_path)[-1].findings[0], "confirmed")]
    assert [each.score for each in families(tmp_path, 2, marks)] == [0.5, 0.9, 0.8]


@pytest.mark.parametrize(
    ("event", "on_pixels", "state"),
    [
        ("nothing", True, "current"),
        ("later replaced", True, "changed"),
        ("earlier replaced", True, "changed"),
        ("later gone", False, "gone"),
        ("earlier gone", True, "gone"),
        ("earlier gone", False, "current"),  # it had gone when the pair was found
    ],
)
def test_a_pair_is_current_while_both_files_are(tmp_path, event, on_pixels, state):
    store(tmp_path, 1, file("earlier"), file("later"))
    pairs.write(str(tmp_path), "run", [pair(file("later"), file("earlier"), on_pixels=on_pixels)])
    name, _, fate = event.partition(" ")
    store(tmp_path, 2, file(name, sha256="b2" * 32 if fate == "replaced" else file(0)["sha256"]))
    audit.gone.update(str(tmp_path), {f"/in/{name}": fate == "gone"})
    assert [families(tmp_path)[0].state, exported(tmp_path)[0]["file_state"]] == [state] * 2


def test_a_mark_is_for_its_own_pair_and_teaches_a_fit_nothing(tmp_path):
    later = row(region((0, 0, 100, 100), (0, 0, 100, 100)), uri="/in/later")
    store(tmp_path, 1, later)
    pairs.write(str(tmp_path), "run", [pair(later, file(name), "part") for name in "ab"])
    with_a = next(f for f in families(tmp_path) if f.pairs[0].earlier.uri == "/in/a").findings[0]
    MarkStore(str(tmp_path)).add([mark(with_a, "confirmed")])
    found = {each["other_uri"]: each for each in exported(tmp_path)}
    assert {uri: each["mark"] for uri, each in found.items()} == {
        "/in/a": "confirmed", "/in/b": "unmarked", None: "unmarked",
    }  # fmt: skip
    assert len({each["finding_label"] for each in found.values()}) == 3
    assert results.read_marks(str(tmp_path)) == []


def test_each_place_that_two_files_share_is_a_finding_with_its_own_mark(tmp_path):
    store(tmp_path, 1, file("a", format="PDF", frames=4), file("b"))
    second = pair(file("b"), file("a"), "panel", other_frame=3, score=0.6)
    pairs.write(str(tmp_path), "run", [pair(file("b"), file("a"), "panel", other_matches=[second])])
    MarkStore(str(tmp_path)).add([mark(families(tmp_path)[0].findings[1], "dismissed")])
    found = exported(tmp_path)
    assert [(e["finding_label"][-2:], e["source_place"], e["score"], e["mark"]) for e in found] == [
        ("-1", "page 1", 0.98, "unmarked"),
        ("-2", "page 4", 0.6, "dismissed"),
    ]


@pytest.mark.parametrize(("at", "status"), [(0, "unmarked"), (2, "dismissed"), (None, "dismissed")])
def test_a_mark_for_a_whole_file_does_not_hide_a_pair_that_was_found_later(tmp_path, at, status):
    store(tmp_path, 1, file("a"))
    pairs.write(str(tmp_path), "run", [pair(file("b"), file("a"), found_at=DAYS[1])])
    said = ReviewerMark("/in/b", "dismissed", marked_at=None if at is None else DAYS[at])
    assert families(tmp_path, marks=[said])[0].reviews[0].status == status


def test_a_pair_keeps_its_id_and_its_marks_through_a_move(tmp_path):
    store(tmp_path, 1, file("a"), file("b"))
    pairs.write(str(tmp_path), "run", [pair(file("b"), file("a"))])
    [before] = families(tmp_path)[0].findings
    MarkStore(str(tmp_path)).add([mark(before, "confirmed")])
    audit.moves.apply(str(tmp_path), [("/in", "/new")], "move")
    [after] = exported(tmp_path, "--finding", before.id)
    assert (after["uri"], after["other_uri"], after["mark"]) == ("/new/b", "/new/a", "confirmed")


def test_either_file_chooses_a_pair_and_its_row_has_both_files_columns(tmp_path):
    output, other = tmp_path / "out", tmp_path / "catalogue"
    store(output, 1, *map(file, "abc"))
    store(other, 1, file("old"))
    keep(output, *((f"/in/{name}", {"claim": claim}) for name, claim in ("a1", "a4", "b2", "c3")))
    keep(other, ("/in/old", {"claim": "1", "doi": "10.1/x"}))
    rows = [pair(file(later), file("a")) for later in "bc"]
    pairs.write(str(output), "run", [*rows, pair(file("c"), file("old"), other_output=str(other))])

    def chosen(*options):
        return sorted(
            (each["uri"][4:], each["other_uri"][4:], each["claim"], each["other_claim"])
            for each in exported(output, *options)
        )

    assert chosen("--where", "claim=2") == chosen("--uri", "b") == [("b", "a", "2", "1 | 4")]
    assert chosen("--where", "claim=1") == [("b", "a", "2", "1"), ("c", "a", "3", "1")]
    [foreign] = csv.DictReader(export(output, tmp_path / "a.csv", "--uri", "old").open())
    assert (foreign["other_doi"], foreign["other_output"]) == ("10.1/x", str(other))
    shutil.rmtree(other)
    assert chosen("--uri", "old") == [("c", "old", "3", None)]
