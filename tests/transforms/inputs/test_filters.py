"""`--include`, `--exclude`, and the folders that are left out by default."""

import pytest

from tests.scanning import write
from transforms import inputs
from transforms.inputs import Entry, Filter

TREE = [
    *("a.jpg", "b.tif", "thumbs/c.jpg", "2024/thumbs/d.jpg", "2024/raw/e.tif", "e\u0301/f.jpg"),
    *("#recycle/x.jpg", "2024/@eaDir/a.jpg/y.jpg", "$Recycle.Bin/S-1/z.jpg", ".Trash-1000/w.jpg"),
]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return write(tmp_path_factory.mktemp("tmp") / ".Trashes" / "tmp", dict.fromkeys(TREE, b""))


def kept(place, **globs):
    found = inputs.walk(inputs.resolve(str(place)), chosen=Filter(**globs))
    return "".join(sorted(one.file.uri[-5] for one in found if not one.left_out))


@pytest.mark.parametrize(
    ("include", "exclude", "names"),
    [
        ((), (), "abcdef"),
        (("*.tif",), (), "be"),
        (("*.tif", "thumbs"), ("raw",), "bcd"),
        (("2024/**/*.tif",), (), "e"),
        (("./*.jpg",), (), "a"),
        ((), ("thumbs/",), "abef"),
        ((), ("*/thumbs/*",), "abef"),
        ((), ("**/thumbs/**",), "abef"),
        ((), ("/thumbs",), "abdef"),
        ((), ("{root}/2024",), "abcf"),
        ((), ("tmp", "thumb"), "abcdef"),  # neither the input's own place, nor part of a name
        ((), ("\u00e9",), "abcde"),
        (("*", "#recycle"), (), "abcdefx"),
    ],
)
def test_what_is_kept(root, include, exclude, names):
    exclude = tuple(glob.format(root=root) for glob in exclude)
    assert kept(root, include=include, exclude=exclude) == names


def test_a_recycle_folder_is_scanned_when_it_is_named(root):
    assert kept(root / "#recycle") == kept(root / "**/#recycle/*") == "x"
    assert kept(root / "**/*.jpg") == "acdf"


def test_an_excluded_folder_is_not_entered(root):
    found = inputs.walk(inputs.resolve(str(root)), chosen=Filter(exclude=("2024", "b.*")))
    reasons = sorted(one.left_out for one in found if one.left_out)
    assert reasons == ["clutter"] * 3 + ["excluded", "excluded_folders"]


def test_a_manifests_entries_are_judged_too(tmp_path):
    def reason(name):
        source = inputs.Inputs([], chosen=Filter(("*.jpg",), ("old",)))
        entry = Entry(f"{tmp_path}/{name}", name, f"{tmp_path}/old/list.txt", {})
        return source.locate(entry).left_out

    assert [reason(name) for name in ("old/a.jpg", "#recycle/a.jpg")] == ["", ""]
    assert {reason(name) for name in ("old/a.png", "old/old/a.jpg", "x/old/a.jpg")} == {"excluded"}
