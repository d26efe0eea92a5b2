"""Exit status 0 means: finished, within the failures allowed, and nothing new was found."""

import re
from fractions import Fraction

import pyarrow as pa
import pytest

from tests import stores
from tests.scanning import forged, honest, stored_rows, write
from tests.stored_rows import run_row
from transforms import inputs, read_results, read_runs, results, storage, watch_reads
from transforms.audit import Alerts, Allowance, alerts, empty_inputs
from transforms.errors import UserError
from transforms.results import schema

on_s3 = pytest.mark.parametrize("store", ["s3"], indirect=True)


def downloads(store):
    return [line for line in store.proxy.requests if re.match(r"GET \S*\.png", line)]


def test_a_bucket_that_is_listed_but_not_read_stops_the_scan_early(store, scan, tmp_path):
    store.put(bucket := store.new_bucket(), {f"{n}.png": b"x" for n in range(60)})
    store.proxy.fail(r"GET \S*\.png", 403)
    status, _, err = scan(bucket, "-o", tmp_path)
    assert status == 1
    assert re.search("no file that was tried can be read.*access was refused", err)
    assert len(downloads(store)) < 20
    assert not len(read_runs(tmp_path))


@on_s3
def test_a_right_that_is_lost_midway_stops_the_scan(store, scan, tmp_path, monkeypatch):
    store.put(bucket := store.new_bucket(), {f"{n}.png": b"x" for n in range(60)})
    read_bytes = storage.read_bytes

    def expiring(*arguments, **options):
        if len(downloads(store)) >= 5:
            store.proxy.fail(r"GET \S*\.png", 403)
        return read_bytes(*arguments, **options)

    monkeypatch.setattr(storage, "read_bytes", expiring)
    assert scan(bucket, "-o", tmp_path).status == 1
    assert 5 <= len(read_results(tmp_path)) < 15


@on_s3
def test_a_prefix_that_is_always_denied_stops_nothing(store, scan, tmp_path):
    files = {f"a/{n}.png": b"x" for n in range(19)} | {"b/fine.png": b"x"}
    store.put(bucket := store.new_bucket(), files)
    store.proxy.fail(r"(GET|HEAD) \S*/a/\d+\.png", 403)
    assert scan(bucket, "-o", tmp_path).status == 0

    status, out, err = scan(bucket, "-o", tmp_path, "--max-failures", 18)
    assert status == 4
    assert "19 images failed, which is more than --max-failures allows" in err
    assert f"Failed as before, with no new row: 19 images.\n  denied  {bucket}/a/0.png\n" in out
    assert len(stored_rows(tmp_path)) == 20

    store.proxy.fail(r"GET \S*\.png", 403)  # now the file that was read lately is refused too
    assert scan(bucket, "-o", tmp_path).status == 1


def test_a_failure_never_hides_a_flag(scan, tmp_path):
    photos, output = write(tmp_path / "in", {"a.png": forged(), "b.png": b""}), tmp_path / "out"
    audit = [photos, "-o", output, "--fail-on-forgery", "--max-failures", "0"]
    assert scan(*audit).status == 3  # and not 4

    write(photos, {"a.png": forged()[:999]})
    status, out, _ = scan(*audit)
    assert status == 4
    assert f"Failed, and keeping an earlier flag: 1 image.\n  truncated  {photos}/a.png\n" in out
    assert [row["forged"] for row in stored_rows(output)] == [True, None]
    assert read_runs(output)["failed"].to_pylist() == [1, 1]


@pytest.mark.parametrize(
    ("amount", "is_share", "is_exceeded"),
    [("3", False, False), ("2", False, True), ("0.03", True, False), ("0.029", True, True)],
)
def test_a_share_of_failures_is_of_the_whole_audit(amount, is_share, is_exceeded):
    run = {"failed": 3, "scanned": 3, "resumed": 7, "unchanged": 90}
    assert Allowance(Fraction(amount), is_share).is_exceeded(run) is is_exceeded


@pytest.fixture
def hook(quick_retries):
    with stores.hook() as server:
        yield server


def test_the_summary_is_posted_until_it_is_taken(scan, tmp_path, hook, monkeypatch):
    photos, output = write(tmp_path / "in", {"a.png": forged(), "b.png": b""}), tmp_path / "out"
    hook.answers = [503, 302]
    refused = scan(photos, "-o", output, "--notify", hook.url)
    assert refused.status == 1
    assert "127.0.0.1 did not take its summary (HTTP 302)" in refused.err
    assert "1 flagged, 1 failed" in refused.out
    hook.answers = [400]
    assert scan(photos, "-o", output, "--notify", hook.url, "--fail-on-forgery").status == 3
    assert "HTTP 400" in read_runs(output)["notify_error"][-1].as_py()

    # Detached, the graph is on its own. The URL comes from the file that the variable names.
    write(tmp_path, {"url.txt": f"{hook.url}\r\n".encode("utf-8-sig")})
    monkeypatch.setenv("CMFD_NOTIFY_URL", f"@{tmp_path}/url.txt")
    assert scan(photos, "-o", output, "--no_wait_until_finish", "--max-failures=10%").status == 0
    assert not list((output / "pending").iterdir())
    quiet = scan(photos, "-o", output)

    facts = [(post["alert"], post["flagged"], post["too_many_failures"]) for post in hook.posts]
    assert facts == [*[(True, 1, False)] * 3, (True, 1, True), (False, 0, False)]
    assert hook.posts[3]["most_suspect"][0]["uri"] == f"{photos}/a.png"
    assert f"{hook.posts[4]['text']}\n" == quiet.out
    assert "hush" not in str([refused, quiet, hook.posts, read_runs(output).to_pylist()])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "ascii"])
def test_the_file_of_the_url_may_come_from_windows(tmp_path, encoding):
    (tmp_path / "url").write_bytes("http://127.0.0.1/a\r\n".encode(encoding))
    assert alerts.url_of(f"@{tmp_path}/url") == "http://127.0.0.1/a"


def test_a_new_pair_raises_the_alert(scan, tmp_path, hook, monkeypatch):
    pair = {"uri": "/a.png", "other_uri": "/b.png", "kind": "part", "score": 0.97}
    run = run_row(pairs=1, best_pairs=[pair])
    report = Alerts().describe(run, "/out")
    assert report["alert"]
    assert "1 new pair.\n  0.97  /a.png\n        and /b.png (part)\n" in report["text"]
    assert not Alerts().describe(run_row(), "/out")["alert"]

    monkeypatch.setattr("pipelines.runners.launch.launch", lambda *_: run)
    assert scan(tmp_path, "-o", tmp_path / "out", "--fail-on-forgery").status == 3


def test_an_input_that_has_lost_all_its_images_raises_the_alert(scan, tmp_path, hook):
    share, inbox, listed = (write(tmp_path / name, {"a.png": b""}) for name in ("share", "in", "m"))
    never = write(tmp_path / "never", {"a.txt": b"a"})
    write(tmp_path, {"list.txt": f"{listed}/a.png".encode(), "none.txt": b""})
    manifests = [f"--manifest={tmp_path}/{name}.txt" for name in ("list", "none")]
    audit = [share, inbox, never, *manifests, "-o", tmp_path / "out", "--notify", hook.url]
    assert scan(*audit).status == 0

    for folder in (share, inbox, listed):
        (folder / "a.png").unlink()
    write(share, {"NOT_MOUNTED": b"a"})
    write(inbox, {"3f9a": honest()})
    status, _, err = scan(*audit, "--max-failures=9")
    assert status == 4
    assert f"all the images of {share} are missing" in err
    assert scan(*audit).status == 0
    assert scan(*audit, "--max-failures=0", "--allow-empty").status == 0

    empty = [str(share), f"{tmp_path}/list.txt"]
    facts = [(post["alert"], post["empty_inputs"]) for post in hook.posts]
    assert facts == [(False, []), (True, empty), (True, empty), (False, [])]


def test_a_prefix_without_keys_is_empty_only_if_that_is_expected(store, tmp_path):
    prefix, output = f"{store.new_bucket()}/inbox", str(tmp_path)
    with pytest.raises(UserError, match="does not exist"):
        empty_inputs.resolve(prefix, output, may_be_empty=False)
    assert inputs.is_empty(empty_inputs.resolve(prefix, output, may_be_empty=True))
    results.write_run(output, run_row(inputs=[prefix]))
    assert inputs.is_empty(empty_inputs.resolve(prefix, output, may_be_empty=False))


def test_no_error_or_log_quotes_the_url(quick_retries, caplog):
    caplog.set_level("INFO")  # as on a cluster's workers
    for url in (f"http://127.0.0.1:{stores.free_port()}/hush", "hush", "http://[hush"):
        with pytest.raises(UserError) as raised:
            alerts._post(alerts.url_of(url), b"")
        assert "hush" not in str(raised.value) + caplog.text


def test_a_file_that_was_read_is_found_behind_any_number_of_refused_ones(tmp_path):
    def store(name, rows):
        table = pa.Table.from_pylist(rows, schema.RESULTS)
        results.write_file(str(tmp_path), f"results/{name:02}.parquet", table)

    store(0, [{"uri": f"s3://{b}/read.png", "sha256": "0", "file_size": 1} for b in "ab"])
    for later in range(1, 30):
        store(later, [{"uri": "s3://b/private/a.png", "status": "denied", "file_size": 1}])
    assert list(watch_reads._read_earlier(str(tmp_path), "s3://b/x.png")) == ["s3://b/read.png"]
