"""Rewriting stored URIs, whenever it is killed."""

from itertools import count

import pyarrow as pa
import pytest

from transforms import audit, results, storage
from transforms.audit import moves
from transforms.results import folder, schema


@pytest.mark.parametrize(
    ("uri", "now"),
    [
        ("/a/x.jpg", "s3://new/x.jpg"),
        ("/ab/x.jpg", "/ab/x.jpg"),
        ("/a/deeper/x.jpg", "/else/x.jpg"),
        (
            "zip://a/x.jpg::tar://y.zip::file:///a/z.tar",
            "zip://a/x.jpg::tar://y.zip::s3://new/z.tar",
        ),
        ("zip://x.jpg::gs://old/z.zip", "zip://x.jpg::file:///my disk/z.zip"),
        ("file:///a/deeper/caf%E9.png", "file:///else/caf%E9.png"),
    ],
)
def test_where_a_uri_goes(uri, now):
    assert (
        moves.moved(uri, [("/a", "s3://new"), ("/a/deeper", "/else"), ("gs://old", "/my disk")])
        == now
    )


def stored(output):
    files = sorted(results.files_of_rows(output))
    return [uri for file in files for uri in results.read_file(file)["uri"].to_pylist()]


@pytest.mark.parametrize("is_asked_again", [True, False])
@pytest.mark.parametrize(("old", "new"), [("/a", "/b"), ("/a", "/a/a"), ("/a/a", "/a")])
def test_a_move_that_is_killed_at_any_write_is_made_exactly_once(
    tmp_path, monkeypatch, old, new, is_asked_again
):
    names, write_bytes = ["pending/1", "results/2", "results/3"], storage.write_bytes
    for allowed in count(1):
        output = str(tmp_path / str(allowed))
        for name in names:
            table = pa.Table.from_pylist([{"uri": f"{old}/a/{name}"}], schema.RESULTS)
            results.write_file(output, f"{name}.parquet", table, {b"cmfd.note": b"kept"})
        audit.gone.update(output, {f"{old}/gone": True})
        left = iter(range(allowed))

        def dying(*arguments, left=left, **options):
            next(left)
            write_bytes(*arguments, **options)

        with monkeypatch.context() as patch:
            patch.setattr(storage, "write_bytes", dying)
            try:
                moves.apply(output, [(old, new)], "first")
                was_killed = False
            except StopIteration:
                was_killed = True
        moves.apply(output, [(old, new)] if is_asked_again else [], "second")

        assert stored(output) == [f"{new}/a/{name}" for name in names]
        assert audit.gone.read(output) == {f"{new}/gone"}
        assert [move.finished for move in moves.read(output)] == [True]
        assert all(
            b"cmfd.note" in folder.read_footer(f).notes for f in results.files_of_rows(output)
        )
        if not was_killed:
            break
    assert allowed == 6  # the log twice, and four files


def test_a_move_that_stays_in_a_schedule_is_made_once(tmp_path):
    output, nights = str(tmp_path), count()

    def night(*places, adding=()):
        table = pa.Table.from_pylist([{"uri": uri} for uri in adding], schema.RESULTS)
        moves.apply(output, places, "run")
        results.write_file(output, f"results/{next(nights)}.parquet", table)
        return stored(output)

    night(adding=["/a/1"])
    assert night(("/a", "/b"), adding=["/a/2"]) == ["/b/1", "/a/2"]
    assert night(("/a", "/b")) == ["/b/1", "/a/2"]
    assert night(("/a", "/b"), ("/b", "/c")) == ["/c/1", "/a/2"]
    assert night(("/c", "/a")) == ["/a/1", "/a/2"]
    assert night(("/a", "/b")) == ["/b/1", "/b/2"]  # it was undone, so this is another move
    for _ in range(2):
        assert night(("/a", "/b"), ("/b", "/a")) == ["/a/1", "/a/2"]


def test_earlier_uris_follow_a_chain_of_moves():
    log = [moves.Move("", [place], True) for place in [("/a", "/b"), ("/x", "/y"), ("/b/1", "/c")]]
    assert moves.earlier_uris(log, "/c/p.jpg") == ["/b/1/p.jpg", "/a/1/p.jpg"]
    assert moves.earlier_uris(log, "/d/p.jpg") == []
