from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime

import pandas as pd
import pytest

from tests.stored_rows import SHA256, region, row, store
from transforms import audit
from transforms.errors import UserError
from transforms.results import findings_of, folder, read_marks
from transforms.results.marks import MarkIndex, MarkStore, ReviewerMark, file_status
from transforms.results.marks.csv_files import read_csv

A, B, C = (10, 10, 60, 40), (200, 10, 60, 40), (10, 200, 60, 40)
ROW = row(region(A, B), region(A, C))
FIRST, SECOND = FILE = findings_of(ROW)


def mark(verdict, finding=None, reviewer="", hour=1, sha256=SHA256, **rest):
    at = datetime(2026, 1, 2, hour, tzinfo=UTC)
    finding_id, count = (finding.id, len(FILE)) if finding else (None, None)
    return ReviewerMark(ROW["uri"], verdict, sha256, finding_id, reviewer, "", at, count, **rest)


@pytest.mark.parametrize(
    ("marks", "statuses", "of_file"),
    [
        ([mark("dismissed")], "dismissed dismissed", "dismissed"),
        ([mark("dismissed", FIRST)], "dismissed unmarked", None),
        ([mark("dismissed", FIRST), mark("dismissed", SECOND)], "dismissed dismissed", "dismissed"),
        ([mark("confirmed", SECOND)], "unmarked confirmed", "confirmed"),
        (
            [mark("confirmed", SECOND, hour=2), mark("dismissed")],
            "dismissed confirmed",
            "confirmed",
        ),
        ([mark("confirmed", FIRST), mark("dismissed", hour=2)], "dismissed dismissed", "dismissed"),
        ([mark("unmarked", hour=2), mark("dismissed")], "unmarked unmarked", None),
        (
            [mark("dismissed", hour=2, sha256=None), mark("confirmed")],
            "dismissed dismissed",
            "dismissed",
        ),
        (
            [mark("confirmed", None, "Ada"), mark("dismissed", FIRST, "Bo")],
            "disputed confirmed",
            None,
        ),
        (
            [mark("confirmed", FIRST, "Ada"), mark("dismissed", None, "ada", 2)],
            "dismissed dismissed",
            "dismissed",
        ),
    ],
)
def test_what_marks_add_up_to_for_findings_and_for_a_fit(marks, statuses, of_file, tmp_path):
    reviews = MarkIndex(marks).reviews(FILE)
    assert [review.status for review in reviews] == statuses.split()
    assert (file_status(reviews) == "disputed") == ("disputed" in statuses)

    MarkStore(tmp_path).add(marks)
    pd.read_parquet(tmp_path / "marks").to_csv(file := tmp_path / "marks.csv")
    assert read_csv(str(file)) == marks
    assert [each.verdict for each in read_marks(str(file))] == [of_file] * bool(of_file)


@pytest.mark.parametrize(
    ("marked", "changes", "known_as", "fits"),
    [
        ("/in/写真.jpg", {}, ["/in/写真.jpg"], True),
        ("/in/写真.jpg", {"sha256": "bb"}, ["/in/写真.jpg"], False),
        ("/in/写真.jpg", {}, ["/renamed.jpg", "/in/写真.jpg"], True),
        ("/in/写真.jpg", {}, ["s3://elsewhere/写真.jpg"], True),
        ("/in/写真.jpg", {}, ["/in/原本.jpg"], False),
        ("/in/a.jpg", {}, ["/in/b.jpg"], False),
        ("/in/?? a.jpg", {"uri_is_garbled": True}, ["/in/写真 a.jpg"], True),
        ("/Users/cafe\u0301.jpg", {}, ["/in/caf\xe9.jpg"], True),
        ("/in/a.jpg", {"sha256": None}, ["/in/a.jpg"], True),
        ("/in/a.jpg", {"sha256": None}, ["/in/2/a.jpg"], False),
    ],
)
def test_which_file_an_imported_mark_fits(marked, changes, known_as, fits):
    index = MarkIndex([given := replace(mark("dismissed"), uri=marked, **changes)])
    (review,) = index.reviews(findings_of(row(region(A, B), uri=known_as[0])), known_as[1:])
    assert (review.marks, index.unused) == (([given], set()) if fits else ([], {given}))


def test_a_namesake_gets_only_imported_marks_and_only_if_it_has_none():
    other = replace(mark("confirmed", hour=2), uri="/in/2/a.png")
    assert MarkIndex([other, mark("dismissed")]).reviews(FILE)[0].status == "dismissed"
    assert MarkIndex(stored=[other]).reviews(FILE)[0].status == "unmarked"


def test_writers_at_once_lose_no_mark_and_leave_a_file_each(tmp_path):
    marks = [mark("confirmed", FIRST, str(number)) for number in range(12)]
    stores = [MarkStore(tmp_path), MarkStore(tmp_path)]

    def save(number):
        stores[number % 2].add([marks[number]])
        assert marks[number] in stores[number % 2].read()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(save, range(12)))
    assert set(stores[0].read()) == set(marks)
    assert len(pd.read_parquet(tmp_path / "marks")) == 12
    assert len(list((tmp_path / "marks").iterdir())) == 2


def test_a_reader_looks_again_if_a_file_is_replaced_under_it(tmp_path, monkeypatch):
    writer, read_file = MarkStore(tmp_path), folder.read_file
    writer.add([mark("confirmed", FIRST)])

    def after_a_save(file):
        monkeypatch.undo()
        writer.add([mark("dismissed", SECOND)])
        return read_file(file)

    monkeypatch.setattr(folder, "read_file", after_a_save)
    assert MarkStore(tmp_path).read() == [mark("confirmed", FIRST), mark("dismissed", SECOND)]


def test_a_fit_reads_an_outputs_marks_through_a_move_and_minds_a_new_finding(tmp_path):
    with pytest.raises(UserError, match="neither a marks file nor a scan's output"):
        read_marks(str(tmp_path))
    store(tmp_path, 1, ROW)
    MarkStore(tmp_path).add([mark("dismissed", finding) for finding in FILE])
    audit.moves.apply(str(tmp_path), [("/in", "/new")], "move")
    assert [each[:3] for each in read_marks(str(tmp_path))] == [("/new/a.png", SHA256, "dismissed")]
    store(tmp_path, 2, row(*ROW["regions"], region(B, C), uri="/new/a.png"))
    assert read_marks(str(tmp_path)) == []
