"""Scans of e-mails, Live Photos and PDFs with attachments."""

import pytest

from tests import mails
from tests.archives import zipped
from tests.scanning import forged, honest, texture, write
from transforms import Limits, inputs, read_results, read_runs
from transforms.inputs import shards
from transforms.sandbox import pool
from transforms.storage import listing


def test_an_audit_of_files_that_carry_others(scan, tmp_path, monkeypatch):
    photos, output, page = tmp_path / "in", tmp_path / "out", texture(0, 90, 90)
    paper = mails.pdf([("a.png", honest(1))], page)
    files = {
        "claim.eml": mails.eml([("../x::/a.txt", forged()), ("p.pdf", paper), ("b.txt", b"b")]),
        "3f9a": mails.eml([("in.zip", zipped({"a.png": honest(2)}))]),
        "claim.msg": mails.msg([("a.png", honest(3))]),
        "text.eml": mails.eml([]),
        "text.zip": zipped({"a.eml": mails.eml([])}),
        "tcl.msg": b"namespace eval",
        "live.livp": zipped({"a.png": honest(4), "a.mov": b"\0\0\0\x18ftypqt  "}),
        "paper.pdf": mails.pdf([("a.png", honest(5)), ("b.png", honest(6))], page),
        "plain.pdf": mails.pdf([], page),
    }
    write(photos, files)
    assert scan(photos, "-o", output, "--fail-on-forgery", "--max-failures=0").status == 3
    expected = {
        f"eml://.._x::_a.txt::file://{photos}/claim.eml": forged(),
        f"eml://p.pdf::file://{photos}/claim.eml": paper,
        f"pdf://a.png::eml://p.pdf::file://{photos}/claim.eml": honest(1),
        f"zip://a.png::eml://in.zip::file://{photos}/3f9a": honest(2),
        f"msg://a.png::file://{photos}/claim.msg": honest(3),
        f"zip://a.png::file://{photos}/live.livp": honest(4),
        f"pdf://a.png::file://{photos}/paper.pdf": honest(5),
        f"pdf://b.png::file://{photos}/paper.pdf": honest(6),
        **{f"{photos}/{name}": files[name] for name in ("paper.pdf", "plain.pdf")},
    }
    rows = read_results(output, ["uri", "status"]).to_pylist()
    assert {row["uri"]: row["status"] for row in rows} == dict.fromkeys(expected, "ok")
    assert {uri: inputs.read_any(uri) for uri in expected} == expected
    assert len(list((output / "_state" / "shards").iterdir())) == 7  # none for the plain PDF

    opened, members = [], shards.members
    monkeypatch.setattr(shards, "members", lambda *a: opened.append(a[0].uri) or members(*a))
    write(photos, {"paper.pdf": mails.pdf([("a.png", honest(5))], page)})
    assert scan(photos, "-o", output, "--fail-on-forgery").status == 0
    assert opened == [f"{photos}/paper.pdf"]
    run = read_runs(output).to_pylist()[-1]
    assert (run["scanned"], run["unchanged"], run["gone"], run["skipped"]) == (1, 8, 1, 5)

    named = f"pdf://a.png::file://{photos}/paper.pdf"
    assert scan(named, "-o", tmp_path / "one").status == 0
    assert read_results(tmp_path / "one")["uri"].to_pylist() == [named]


def statuses(tmp_path, name, data, **limits):
    def status(member):
        try:
            return member.read() and "read"
        except shards.Unreadable as problem:
            return problem.status

    file = listing.describe(str(write(tmp_path, {name: data}) / name))
    found = shards.members(file, Limits(**limits))
    return {shards.member_path(member.file.uri): status(member) for member in found}


def test_the_limits_of_a_zip_file_hold(tmp_path, monkeypatch):
    data = honest()
    for name in ("a.png", "3.pdf", "2.pdf", "1.pdf"):
        data = mails.pdf([(name, data)])
    assert statuses(tmp_path, "a.pdf", data) == {
        "1.pdf/2.pdf/3.pdf/attachments": "too_large",
        **dict.fromkeys(["1.pdf/2.pdf/3.pdf", "1.pdf/2.pdf", "1.pdf", ""], "read"),
    }
    two = mails.eml([("a.png", b"a"), ("b.png", b"b")])
    assert statuses(tmp_path, "a.eml", two, max_bytes=99) == {"": "too_large"}
    monkeypatch.setattr(shards.entries, "MAX_MEMBERS", 1)
    assert statuses(tmp_path, "a.eml", two) == {"a.png": "read", "": "too_large"}


@pytest.mark.parametrize(
    ("fault", "status"), [(pool.Crashed, "crashed"), (TimeoutError, "timeout")]
)
def test_attachments_that_take_their_sandbox_down_cost_no_page(
    tmp_path, monkeypatch, fault, status
):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr(pool.Sandbox, "call", fail)
    assert statuses(tmp_path, "a.pdf", mails.pdf([])) == {"attachments": status, "": "read"}
    assert statuses(tmp_path, "a.eml", mails.eml([])) == {"": status}
