"""Reading from real servers on loopback, which fail in the ways that real ones do."""

import gzip
import io
import random
import tarfile
import threading
import time
import zipfile
from email.utils import formatdate

import fsspec
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests import stores
from transforms import storage
from transforms.inputs import read_manifest
from transforms.storage import StoreError, failures, listing

DATA = random.Random(0).randbytes(1_500_000)


def failure(call, *arguments, **named):
    with pytest.raises(StoreError) as caught:
        call(*arguments, **named)
    return caught.value


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(members, mode="w"):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode=mode) as archive:
        for name, content in members.items():
            (entry := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return file.getvalue()


@pytest.fixture
def waits(monkeypatch):
    """The waits between attempts, which then take no time."""
    asked = []
    clock = type("Clock", (), {"sleep": asked.append, "monotonic": time.monotonic})
    monkeypatch.setattr(failures, "time", clock)
    return asked


def test_whole_first_and_empty(remote):
    uri, empty = remote.put("a", DATA), remote.put("empty", b"")
    assert [storage.read_bytes(uri, first) for first in (None, 10**9, 64)] == [
        DATA,
        DATA,
        DATA[:64],
    ]
    assert storage.read_bytes(empty) == storage.read_bytes(empty, first=1) == b""
    assert failure(storage.read_bytes, f"{uri}-gone").status == "missing"


def test_an_opened_file_reads_as_a_local_one(remote):
    rng = random.Random(1)
    with storage.open_file(remote.put("a", DATA)) as file:
        assert file.seek(0, io.SEEK_END) == len(DATA)
        for start in [*rng.sample(range(len(DATA)), 4), 0, len(DATA) - 1, len(DATA) + 1]:
            file.seek(start)
            assert file.read(size := rng.randrange(200_000)) == DATA[start : start + size]


def test_a_stream_downloads_each_byte_once_and_outlasts_faults(remote):
    uri = remote.put("a", DATA)
    with storage.open_file(uri) as file:
        assert b"".join(iter(lambda: file.read(10_000), b"")) == DATA
    assert remote.proxy.sent == len(DATA)

    faults = [remote.proxy.fail("GET", stores.CUT, times=1)]
    with storage.open_file(uri) as file:
        faults += [remote.proxy.fail("GET", status, times=1) for status in (503, stores.CUT)]
        assert file.read() == DATA
    assert [fault.times for fault in faults] == [0, 0, 0]


def test_a_server_that_sends_only_empty_parts_is_given_up(site, quick_retries):
    site.proxy.fail("", 206, headers={"Content-Range": "bytes 0-0/9"})
    assert "does not send the part" in failure(storage.read_bytes, f"{site.url}/a").cause


def test_a_file_that_changes_is_not_spliced(remote):
    remote.proxy.fail("GET", stores.CUT, times=1)
    with pytest.raises(StoreError, match="changed while"):  # noqa: SIM117
        with storage.open_file(remote.put("a", DATA)) as file:
            remote.put("a", DATA[::-1])
            file.read()


@pytest.mark.parametrize("manner", [stores.DRIP, stores.STALL], ids=["drip", "stall"])
def test_a_download_that_would_never_end_runs_out_of_time(remote, manner):
    uri = remote.put("a", DATA)
    remote.proxy.fail("", manner)
    error = failure(storage.read_bytes, uri, timeout=0.2)
    assert (error.status, "--timeout" in error.cause) == ("store_error", True)


def test_describing_and_blocking_stores_heed_the_time_limit(site, monkeypatch):
    site.proxy.fail("", stores.STALL)
    with storage.time_limit(0.1):
        assert "--timeout" in failure(listing.describe, f"{site.url}/a").cause

    released = threading.Event()
    monkeypatch.setattr(type(fsspec.filesystem("memory")), "open", lambda *_: released.wait())
    assert "--timeout" in failure(storage.read_bytes, "memory://a", timeout=0.1).cause
    released.set()


def test_retry_after_is_heeded(remote, waits):
    uri = remote.put("a", b"x")
    for call in (storage.read_bytes, listing.describe):
        remote.proxy.fail("", 429, times=1, headers={"Retry-After": "7"})
        date = formatdate(time.time() + 100, usegmt=True)
        remote.proxy.fail("", 503, times=1, headers={"Retry-After": date})
        waits.clear()
        call(uri)
        assert waits == [7, pytest.approx(80, abs=20)]

    remote.proxy.fail("", 503, times=1, headers={"Retry-After": "86400"})
    assert failure(storage.read_bytes, uri).status == "store_error"


def test_a_manifest_that_is_gzip_encoded_or_meets_a_503(remote, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", "/nowhere")
    names = [f"s3://b/{DATA[n : n + 40].hex()}.jpg" for n in range(0, 160_000, 40)]
    text = "\n".join(names).encode()
    pq.write_table(pa.table({"uri": names}), table := io.BytesIO(), row_group_size=2000)
    encoded = remote.put("encoded.txt", gzip.compress(text))
    assert storage.read_bytes(encoded, first=64) == text[:64]
    for uri in (encoded, remote.put("m.parquet", table.getvalue())):
        entries = (entry.uri for entry in read_manifest(uri))
        remote.proxy.fail("GET", 503, times=1)
        first = next(entries)
        remote.proxy.fail("GET", 503, times=1)
        assert [first, *entries] == names


def test_a_member_costs_little_more_than_its_bytes(remote):
    members = {f"in/{n}.jpg": DATA[n * 100_000 :][:100_000] for n in range(15)}
    archive = remote.put("a.zip", zipped(members))
    assert storage.read_bytes(f"zip://in/7.jpg::{archive}") == members["in/7.jpg"]
    assert remote.kind == "no-ranges" or remote.proxy.sent < 500_000
    assert failure(storage.read_bytes, f"zip://7.jpg::{archive}").status == "missing"


def test_two_members_of_one_name_each_have_a_uri(tmp_path):
    (tmp_path / "joined.tar").write_bytes(tarred({"a": b"1"}) + tarred({"a": b"2"}))
    read = [storage.read_bytes(f"tar://{name}::{tmp_path}/joined.tar") for name in ("a", "/a")]
    assert read == [b"1", b"2"]


def test_members_of_nested_and_cut_archives(tmp_path):
    (tmp_path / "a.tgz").write_bytes(tarred({"./b.zip": zipped({"c::d.jpg": b"x"})}, "w:gz"))
    (tmp_path / "cut.tar").write_bytes(tarred({"a": b"x", "b": DATA})[:9000])
    assert storage.read_bytes(f"zip://c::d.jpg::tar://b.zip::{tmp_path}/a.tgz") == b"x"
    assert storage.read_bytes(f"tar://a::file://{tmp_path}/cut.tar") == b"x"
    assert "end of data" in failure(storage.read_bytes, f"tar://b::{tmp_path}/cut.tar").cause


@pytest.mark.parametrize(
    ("target", "requested"),
    [
        ("/o%27neil%7e.jpg?X-Amz-Signature=a%2Fb%3D&x=%41", None),
        ("/a b.jpg?x=c d", "/a%20b.jpg?x=c%20d"),
    ],
)
def test_a_redirect_is_followed_as_it_is_spelled(site, target, requested):
    site.files[requested or target] = b"x"
    site.proxy.fail("/short", 302, headers={"Location": target})
    assert storage.read_bytes(f"{site.url}/short") == b"x"
    assert listing.describe(f"{site.url}/short").size == 1


@pytest.mark.parametrize("status", [403, 500, 302, stores.HANG_UP])
def test_no_error_quotes_where_a_redirect_led(site, quick_retries, status):
    target = {"Location": "/hush/o'neil.jpg?ownscheme=hush"}
    site.proxy.fail("/short", 302, headers=target)
    site.proxy.fail("neil", status, headers=target, body=b"<Signature>hush</Signature>")
    for call in (storage.read_bytes, listing.describe):
        assert "hush" not in str(failure(call, f"{site.url}/short"))


def test_urls_go_through_the_proxy_of_the_environment(site, monkeypatch, quick_retries):
    site.files["/a"] = b"x"
    closed = f"http://127.0.0.1:{stores.free_port()}/a"
    monkeypatch.setenv("http_proxy", site.url)
    monkeypatch.setenv("no_proxy", "")
    assert storage.read_bytes(closed) == b"x"
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    assert failure(storage.read_bytes, closed).status == "store_error"


def xml(code):
    return f"<Error><Code>{code}</Code><Message>No.</Message></Error>".encode()


@pytest.mark.parametrize(
    ("remote", "status", "body", "words"),
    [
        ("s3", 400, xml("ExpiredToken"), "expired"),
        ("s3", 400, xml("TokenRefreshRequired"), "expired"),
        ("s3", 400, xml("KMS.DisabledException"), "refused"),
        ("gcs", 401, b'{"error": {"message": "Invalid Credentials"}}', "expired"),
        ("gcs", 400, b"Bucket is a requester pays bucket but no user project", "requester_pays"),
        ("ranges", 400, xml("ExpiredToken"), "expired"),
        ("ranges", 403, xml("InvalidObjectState"), "archived"),
    ],
    indirect=["remote"],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_refusal_names_its_cause(remote, status, body, words):
    uri = remote.put("a", b"x")
    remote.proxy.fail("", status, body=body)
    for error in (failure(storage.read_bytes, uri), failure(listing.describe, uri)):
        assert (error.status, words in error.cause) == ("denied", True)


@pytest.mark.parametrize("store", ["s3"], indirect=True)
def test_an_archived_object_is_denied(store):
    store.fs.pipe_file(uri := f"{store.new_bucket()}/a.jpg", b"x", StorageClass="GLACIER")
    error = failure(storage.read_bytes, uri)
    assert error.status == "denied"
    assert str(error).endswith("archived storage class, such as Glacier; restore it first")
