import pytest

import cmfd
import cmfd.reuse
from cmfd.decoding import Limits
from cmfd.geometry import Box
from transforms.errors import UserError
from transforms.matching import AcrossFiles, Picture, Scanned, Search, Table
from transforms.matching.catalogue import Fact, Fingerprinted, Input, Result, reconcile
from transforms.results import fingerprints

URI = "zip://2025/a.png::https://host/all.zip"
FILE = Scanned(URI, "new", 10, 1)
LISTED = Input("https://host/all.zip", None)


def stored(file=FILE, table="2", panels=False, has_failed=False):
    picture = Picture(file, Table(table), 0, 0, 9, 9, Box(0, 0, 9, 9), "picture", b"digest")
    return Fact(
        URI, None, Fingerprinted(file, table, panels, has_failed, None if has_failed else picture)
    )


def outcome(*facts, group=None):
    search = Search("/out", "run", cmfd.Settings(), Limits(), AcrossFiles(group))
    rows = Fact(URI, None, Result(FILE, 2)), Fact(URI, None, Result(FILE._replace(sha256="old"), 1))
    return list(reconcile([*rows, *facts], search))


@pytest.mark.parametrize(
    ("facts", "kinds"),
    [
        ([stored()], ["Picture"]),
        ([stored(), stored(table="1")], ["Picture"]),
        ([], ["Missing"]),
        ([stored(FILE._replace(sha256="old")), stored(table="1")], ["Missing"]),
        ([stored(FILE._replace(frames_scanned=2))], ["Missing"]),
        ([stored(panels=True)], ["Missing"]),
        ([stored(has_failed=True)], []),
        ([stored(has_failed=True), LISTED], ["Missing"]),
    ],
)
def test_only_fingerprints_of_the_current_bytes_take_part(facts, kinds):
    assert [type(each).__name__ for each in outcome(*facts)] == kinds


def test_a_member_gets_its_folder_and_its_archives_secret():
    signed = LISTED._replace(signed_uri="https://host/all.zip?sig=hush")
    [picture] = outcome(stored(), signed, LISTED, group="folder")
    assert picture.file.groups == ("https://host/all.zip/2025",)
    assert picture.file.to_open().uri == f"{URI}?sig=hush"


def test_fingerprints_of_a_later_format_are_refused(tmp_path):
    assert fingerprints.FORMAT_VERSION == cmfd.reuse.FORMAT_VERSION
    [row] = fingerprints.to_rows(FILE._asdict(), [], False)
    file = fingerprints.write(str(tmp_path), "run", [row | {"format_version": 2}])
    with pytest.raises(UserError, match="format 2, and this release reads up to 1; upgrade"):
        list(fingerprints.read_index(file))
