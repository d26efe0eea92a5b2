import csv
import io
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from transforms import storage
from transforms.errors import UserError
from transforms.results import Mark, read_marks

A, B, NOON = "a1" * 32, "b2" * 32, datetime(2026, 1, 2, 12, tzinfo=UTC)
HEADER = "uri,mark,marked_at,score,sha256,run_id\r\n"
EXPORTED = (  # format 1, as the first two releases wrote it, after a byte-order mark
    f'{HEADER}"/in/été; ""1"", 2.jpg","confirmed","2026-01-02T12:00:00.000Z",0.95,"{A}","run-1"\r\n'
    f'"s3://b/c.png","dismissed","2026-01-02T12:00:00.000Z",0.5,"{B}",""\r\n'
)
MARKS = [
    Mark('/in/été; "1", 2.jpg', A, "confirmed", NOON),
    Mark("s3://b/c.png", B, "dismissed", NOON),
]


def read(*contents):
    files = [f"memory://marks/{number}.csv" for number in range(len(contents))]
    for file, content in zip(files, contents, strict=True):
        storage.write_bytes(file, content if isinstance(content, bytes) else content.encode())
    return read_marks(*files)


def saved(rows, separator=",", **options):
    csv.writer(file := io.StringIO(), delimiter=separator, **options).writerows(rows)
    return file.getvalue()


ROWS = list(csv.reader(io.StringIO(EXPORTED)))


@pytest.mark.parametrize(
    "content",
    [
        EXPORTED.encode("utf-8-sig"),
        saved(ROWS, ";").encode("cp1252"),
        saved(ROWS, "\t").encode("utf-16"),
        saved(ROWS, lineterminator="\r"),
        "sep=;\n" + saved(ROWS, ";"),
        saved([["Marks of March", ""], [], *ROWS, [""] * 6]),
        saved([[*row[::-1], "a note\nof two lines"] for row in ROWS[1:]]).join(
            ["Run_ID,SHA256,Score,Marked at,Mark,URI,note\n", ""]
        ),
        EXPORTED.replace("confirmed", "Confirmed ").replace(A, A.upper()),
        f"\ufeff{EXPORTED}\ufeff{EXPORTED}",  # two exports, joined with `cat`
        f"uri,mark,reviewer,findings,marks_format\nTotal,,,6,6\n{EXPORTED}",  # two formats, joined
        f"{EXPORTED}/in/undecided.jpg,,,,,\n",
    ],
    ids=range(11),
)
def test_the_export_is_read_however_it_was_saved_again(content):
    assert read(content) == MARKS


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.text("ab\"',;\t|#\n写 ").map("/{}.png".format), st.sampled_from(",;\t"))
def test_any_name_comes_back(uri, separator):
    content = saved([["uri", "mark"], [uri, "dismissed"]], separator)
    assert read(content) == [Mark(uri, None, "dismissed", None)]


def test_the_latest_mark_counts_or_else_the_last():
    def file(mark, at):
        return f"{HEADER}/a.png,{mark},{at},1,{A},\n"

    def verdicts(*files):
        return [mark.verdict for mark in read(*files)]

    early, late = file("confirmed", "2026-01-02 12:00"), file("dismissed", "2026-01-02T13:00Z")
    assert verdicts(early, late) == verdicts(late, early) == ["dismissed"]
    assert verdicts(late, file("confirmed", "01/02/2026 9:00")) == ["confirmed"]
    assert verdicts(file("unmarked", "2026-01-03"), late) == []
    assert verdicts(early, late.replace(A, B)) == ["confirmed", "dismissed"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "has no header with the columns `uri` and `mark`"),
        ("uri,score\n/a.png,1\n", "has no header"),
        (b"\x89PNG\r\n\x1a\n\0\0\x81", "has no header"),
        (b"PK\x03\x04", "is a workbook or an archive; save it as CSV"),
        ("title\nuri,mark,Mark\n", "two columns named `mark` in line 2"),
        ('uri,mark\n"/a\nb.png",dismissed\n/c.png,maybe\n', "the mark 'maybe' in line 4"),
        ("uri,mark\n\n,dismissed\n", "no `uri` in line 3"),
        ("uri,mark\n/a.png\n", "too few cells in line 2"),
        ("uri,mark\n/a,b.png,dismissed\n", "more cells in line 2"),
        ("uri,mark,sha256\n/a.png,dismissed,1.2E+63\n", "'1.2e+63' for `sha256` in line 2"),
        ("uri,mark,finding_id\n/a.png,dismissed,3\n", "'3' in line 2, which is not a `finding_id`"),
        ("uri,mark,findings\n/a.png,dismissed,two\n", "'two' for `findings` in line 2"),
        ("uri,mark,marks_format\n/a.png,dismissed,3\n", "has format 3, which is a later release's"),
        (EXPORTED[:-20], "stray quotation mark in line 3"),
    ],
)
def test_a_mistake_is_named_with_its_line(content, words):
    with pytest.raises(UserError, match=r"^the marks file memory://.*0\.csv ") as error:
        read(content)
    assert words in str(error.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(UserError, match=r"gone\.csv.*does not exist"):
        read_marks(str(tmp_path / "gone.csv"))
