"""Scans from and to real S3, GCS and web servers on loopback."""

import functools
import hashlib
import re
import sys
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import fsspec
import pyarrow.parquet as pq
import pytest

from tests import stores
from tests.scanning import forged, honest, stored_rows, write
from transforms import read_results, read_runs, storage
from transforms.storage import buckets, clients

ODD_NAMES = ["a b", "é日本", "100%25", "a#b", "a+b", "[1]", "a::b", "a?b", "x//y", " lead"]
SIGNED = "X-Amz-Algorithm=A&X-Amz-Credential=hush&X-Amz-Date=1&X-Amz-Signature=hush%2Fhush"
only_s3 = pytest.mark.parametrize("store", ["s3"], indirect=True)


def statuses(output):
    rows = read_results(output, ["uri", "status"]).to_pylist()
    return {row["uri"].split("/", 3)[3]: row["status"] for row in rows}


def download(store, name):
    """A pattern for the request that downloads an object."""
    return rf"GET \S*/{name}$" if store.protocol == "s3" else rf"GET \S*/{name}\?alt=media"


def test_an_audit_from_bucket_to_bucket(store, scan, monkeypatch):
    monkeypatch.setattr(buckets, "PAGE_KEYS", 20)
    bucket = store.new_bucket()
    images = {f"in/{name}.png": honest() for name in ODD_NAMES} | {"z/forged.png": forged()}
    store.put(bucket, images | {"in/empty.png": b"", "out/report/crop.png": honest()})
    store.put(bucket, {f"notes/{n}.txt": b"x" for n in range(21)})  # z/ is on page two

    first = scan(bucket, "--output", f"{bucket}/out/", "--fail-on-forgery")
    assert first.status == 3
    assert "Skipped as non-images: 21 files." in first.out
    assert statuses(f"{bucket}/out") == dict.fromkeys(images, "ok") | {"in/empty.png": "empty"}
    assert any(re.search("continuation-token|pageToken", line) for line in store.proxy.requests)
    plain = pq.read_table(f"{bucket.split('://')[1]}/out/results", filesystem=store.fs)
    assert len(plain) == len(images) + 1
    assert not store.fs.find(f"{bucket}/out/pending")

    store.put(bucket, {"in/a+b.png": honest(1), "in/a#b.png": honest()})  # changed, and not
    store.proxy.requests.clear()
    named = [f"{bucket}/z/forged.png", f"{bucket}/in/[1].png"]
    assert scan(f"{bucket}/i*/*.png", *named, "--output", f"{bucket}/out").status == 0
    downloads = [line for line in store.proxy.requests if re.match(download(store, ".*png"), line)]
    assert [re.search(r"in/.*png", line)[0] for line in downloads] == ["in/a+b.png"]
    assert read_runs(f"{bucket}/out")["scanned"].to_pylist() == [len(images) + 1, 1]


def test_reading_an_object_is_one_request(store):
    store.put(bucket := store.new_bucket(), {"a.png": honest()})
    assert storage.read_bytes(f"{bucket}/a.png") == honest()
    assert len(store.proxy.requests) == 1


def test_passing_errors_are_retried(store, scan, quick_retries):
    bucket = store.new_bucket()
    store.put(bucket, {"in/a.png": honest(), "in/b.png": honest(1)})
    injected = [
        store.proxy.fail(download(store, "a.png"), 503, times=1),
        store.proxy.fail(download(store, "b.png"), stores.HANG_UP, times=2),
        store.proxy.fail("prefix=out/results", 500, times=1),
        store.proxy.fail("PUT .*/runs/|POST /upload", 500, times=1),
    ]
    assert scan(f"{bucket}/in", "--output", f"{bucket}/out").status == 0
    assert [fault.times for fault in injected] == [0, 0, 0, 0]
    assert statuses(f"{bucket}/out") == {"in/a.png": "ok", "in/b.png": "ok"}


def test_lasting_errors_get_a_row_and_another_try(store, scan, tmp_path, quick_retries):
    bucket = store.new_bucket()
    store.put(bucket, {f"{name}.png": honest() for name in ("fine", "failing", "secret", "gone")})
    store.proxy.fail(download(store, "failing.png"), 500)
    store.proxy.fail(download(store, "secret.png"), 403)
    store.proxy.fail(download(store, "gone.png"), 404)
    assert scan(bucket, "--output", tmp_path).status == 0
    assert statuses(tmp_path) == {
        "fine.png": "ok",
        "failing.png": "store_error",
        "secret.png": "denied",
        "gone.png": "missing",
    }

    store.proxy.faults.clear()
    assert "Scanned 3 images" in scan(bucket, "--output", tmp_path).out
    assert set(statuses(tmp_path).values()) == {"ok"}


def test_a_scan_that_cannot_start_says_what_to_do(store, scan, tmp_path):
    bucket = store.new_bucket()
    store.put(bucket, {"in/a.png": honest()})

    def error(*arguments):
        status, _, err = scan(*arguments)
        assert (status, len(err.splitlines())) == (1, 1)
        return err

    assert "does not exist; check the URL" in error(f"{bucket}/typo", "-o", tmp_path)
    assert "does not exist; check the URL" in error(f"{bucket}-typo", "-o", tmp_path)
    assert "cannot write the output" in error(bucket, "-o", f"{bucket}-typo/out")
    store.proxy.fail("PUT|POST", 403)
    assert "cannot write the output" in error(bucket, "-o", f"{bucket}/out")
    store.proxy.fail("", 403)
    assert re.search("access was refused.*check (AWS_|GOOGLE_)", error(bucket, "-o", tmp_path))
    assert not list(tmp_path.iterdir())


@only_s3
def test_credentials_that_list_but_cannot_read_stop_the_scan(store, scan, tmp_path):
    bucket = store.new_bucket()
    store.put(bucket, {f"{n}.png": honest() for n in range(30)})
    store.proxy.fail(r"(GET|HEAD) \S+/\d+\.png", 403)
    status, _, err = scan(bucket, "-o", tmp_path)
    assert status == 1
    assert "access was refused" in err


@only_s3
def test_no_credentials_or_no_server(store, scan, tmp_path, monkeypatch, quick_retries):
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{stores.free_port()}")
    assert "check the network and the store's address" in scan("s3://bucket", "-o", tmp_path).err

    clients.client.cache_clear()
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    for name in ("AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE"):
        monkeypatch.setenv(name, str(tmp_path / "none"))
    assert "check AWS_ACCESS_KEY_ID" in scan("s3://bucket", "-o", tmp_path).err


@only_s3
def test_a_listing_that_keeps_failing_is_not_a_finished_scan(store, scan, tmp_path, quick_retries):
    bucket = store.new_bucket()
    store.put(bucket, {f"{name}/a.png": b"" for name in ("fine", "failing")})
    write(tmp_path, {"list.txt": f"{bucket}/fine\n{bucket}/failing\n".encode()})
    store.proxy.fail("prefix=failing/&max-keys=1000")
    status, _, err = scan("--manifest", tmp_path / "list.txt", "-o", tmp_path / "out")
    assert status == 1
    assert f"cannot list {bucket}/failing" in err


def test_a_missing_extra_is_named(store, scan, tmp_path, monkeypatch):
    package, extra = {"s3": ("s3fs", "s3"), "gs": ("gcsfs", "gcs")}[store.protocol]
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(
        sys.modules[fsspec.get_filesystem_class.__module__]._registry, store.protocol, False
    )
    status, _, err = scan(f"{store.protocol}://bucket", "-o", tmp_path)
    assert status == 1
    assert err.endswith(f"pip install 'cmfd[{extra}]'\n")


class SignedFiles(SimpleHTTPRequestHandler):
    def send_head(self):
        if "X-Amz-Signature=hush%2Fhush" not in self.path:
            return self.send_error(403)
        return self.send_error(500) if "failing" in self.path else super().send_head()

    def log_message(self, *_):
        pass


def test_signed_urls_work_and_their_secrets_are_not_kept(scan, tmp_path, quick_retries):
    site = write(tmp_path / "site", {"a b.png": honest(), "large.png": forged()})
    handler = functools.partial(SignedFiles, directory=site)
    with stores.serving(ThreadingHTTPServer(("127.0.0.1", 0), handler)) as server:
        host = f"127.0.0.1:{server.server_port}"
        names = ["a b.png", "large.png", "gone.png", "failing.png"]
        urls = [f"http://me:hush@{host}/{name}?v=2&{SIGNED}" for name in names]
        write(tmp_path, {"list.txt": "\n".join([*urls, f"http://{host}/a.png?sig=hush"]).encode()})
        arguments = ["--manifest", tmp_path / "list.txt", "-o", tmp_path / "out", "--max-bytes=9k"]
        first = scan(urls[0], *arguments)
        assert "Scanned 2 images" in scan(*arguments).out
        refused = scan(urls[3], "-o", tmp_path / "out")

    assert statuses(tmp_path / "out") == {
        "a b.png?v=2": "ok",
        "large.png?v=2": "too_large",
        "gone.png?v=2": "missing",
        "failing.png?v=2": "store_error",
        "a.png?sig=redacted-" + hashlib.sha256(b"hush").hexdigest()[:12]: "denied",
    }
    assert refused.status == 1
    kept = [first, refused, stored_rows(tmp_path / "out"), read_runs(tmp_path / "out").to_pylist()]
    assert "hush" not in str(kept)
