"""The real command, on a real cluster, from an S3 server to an S3 server."""

import io
import os
import re
import signal
from collections import Counter
from types import SimpleNamespace

import numpy as np
import psutil
import pyarrow.parquet as pq
import pytest

from pipelines import cli
from tests import scanning, stores
from tests.scanning import findings, finish, forged, honest, wait_for

ARCHIVE = {
    **{f"in/{year}/forged {year}.png": forged(year) for year in range(2020, 2026)},
    **{f"in/honest/{seed}.png": honest(seed, width=64) for seed in range(9)},
    "in/été #1+[x].png": forged(1),
    "in/broken.png": forged(2)[:999],
    "in/crashes.png": honest(3) + b"FAULT:words:segfault",
    "in/notes.txt": b"not an image",
}


@pytest.fixture(scope="module")
def start(s3_server):
    """Start `cmfd scan` from BUCKET/in to BUCKET/`output`."""
    scans = []

    def start(bucket, *options, output="out", **variables):
        environment = os.environ | s3_server.environment | variables
        places = [f"{bucket}/in", "--output", f"{bucket}/{output}"]
        scans.append(scanning.start_scan(*places, *options, env=environment))
        return scans[-1]

    yield start
    for scan in scans:
        scan.kill()


@pytest.fixture(scope="module")
def read(s3_server):
    """The rows of the Parquet files in a folder."""

    def read(folder):
        files = [file for file in s3_server.fs.find(f"{folder}/") if file.endswith(".parquet")]
        tables = (pq.read_table(io.BytesIO(s3_server.fs.cat_file(file))) for file in files)
        return [row for table in tables for row in table.to_pylist()]

    return read


@pytest.fixture(scope="module")
def first_scan(cluster, s3_server, start, read):
    bucket = s3_server.new_bucket()
    s3_server.put(bucket, ARCHIVE)
    with stores.hook() as hook:
        options = "--notify", hook.url, "--storage-option", "requester_pays=true"
        outcome = finish(start(bucket, *options, *cluster.beam_args, *cluster.pool_args))
    assert outcome.status == 0, outcome.err
    job, headers = cluster.last_job(), list(s3_server.proxy.headers)
    rows = read(f"{bucket}/out/results")
    return SimpleNamespace(bucket=bucket, job=job, rows=rows, posts=hook.posts, headers=headers)


def by_uri(rows):
    return sorted(rows, key=lambda row: row["uri"])


def test_verdicts_and_masks_are_the_local_runners(first_scan, cluster, start, read):
    faults = cluster.worker_environment["PYTHONPATH"]
    local = finish(start(first_scan.bucket, output="local", PYTHONPATH=faults))
    assert local.status == 0, local.err

    rows = by_uri(first_scan.rows)
    assert findings(rows) == findings(by_uri(read(f"{first_scan.bucket}/local/results")))
    assert Counter((row["status"], row["forged"], bool(row["mask"])) for row in rows) == {
        ("ok", True, True): 7,
        ("ok", False, False): 9,
        ("truncated", None, False): 1,
        ("crashed", None, False): 1,
    }


def test_both_task_managers_scan_and_pixels_are_not_shuffled(first_scan, cluster):
    job = first_scan.job
    (step,) = [vertex for vertex in job["vertices"] if "DetectKeypoints" in vertex["name"]]
    parts = cluster.get(f"jobs/{job['jid']}/vertices/{step['id']}")["subtasks"]

    assert all(name in step["name"] for name in ("ReadImages", "LocalizeForgeries", "WriteResults"))
    assert len({part["taskmanager-id"] for part in parts}) == 2
    assert all(part["metrics"]["read-records"] >= 4 for part in parts)
    assert sum(vertex["metrics"]["write-bytes"] for vertex in job["vertices"]) < len(forged(1))


def test_workers_post_the_summary_and_have_the_storage_options(first_scan, cluster):
    assert [(post["alert"], post["flagged"]) for post in first_scan.posts] == [(True, 7)]
    assert {headers["x-amz-request-payer"] for headers in first_scan.headers} == {"requester"}
    shown = cluster.get(f"jobs/{first_scan.job['jid']}/config")
    assert not re.search("hush|requester_pays", str([shown, first_scan.job]))


def test_a_finished_scan_leaves_no_worker_and_no_jar(first_scan, cluster):
    wait_for(lambda: not psutil.Process(cluster.pool.pid).children())
    assert cluster.get("jars")["files"] == []


def test_a_manifests_columns_and_the_flagged_files_are_kept(cluster, s3_server, start, read):
    bucket, image = s3_server.new_bucket(), forged(1)
    s3_server.put(bucket, {"in/a.png": image, "m.csv": b"claim,uri\n007,in/a.png\n008,in\n"})
    options = "--manifest", f"{bucket}/m.csv", "--keep-column", "claim", "--keep-flagged"
    outcome = finish(start(bucket, *options, *cluster.beam_args, *cluster.pool_args))

    assert outcome.status == 0, outcome.err
    [row], entries = read(f"{bucket}/out/results"), read(f"{bucket}/out/entries")
    claims = sorted((entry["uri"], entry["claim"]) for entry in entries)
    assert claims == [(row["uri"], "007"), (row["uri"], "008")]
    assert s3_server.fs.cat_file(f"{bucket}/out/kept_files/{row['sha256']}") == image


def test_pictures_are_compared_across_files(cluster, s3_server, start, read):
    bucket, cup = s3_server.new_bucket(), scanning.photo("coffee")
    files = {"a.jpg": cup, "b.jpg": cup, "c.jpg": scanning.photo("coffee", crop=0.1)}
    s3_server.put(bucket, {f"in/{name}": data for name, data in files.items()})
    options = "--across-files", "--fail-on-forgery", "--preset=fast"
    outcome = finish(start(bucket, *options, *cluster.beam_args, *cluster.pool_args))

    assert outcome.status == 3, outcome.err
    found = {
        ("".join(sorted(row[end][-5] for end in ("uri", "other_uri"))), row["on_pixels"])
        for row in read(f"{bucket}/out/pairs")
    }
    assert found == {("ab", True), ("ac", True)}


def test_a_second_run_scans_only_what_is_new(first_scan, cluster, s3_server, start, read):
    bucket = first_scan.bucket
    s3_server.put(bucket, {"in/new.png": forged(7), "in/honest/0.png": honest(99, width=64)})
    s3_server.proxy.requests.clear()

    # No pool is named: on a cluster on this machine, the scan starts the workers itself.
    scan = start(bucket, *cluster.beam_args, "--fail-on-forgery")
    wait_for(lambda: scan.poll() is not None or psutil.Process(scan.pid).children())
    listening = psutil.Process(scan.pid).net_connections()
    outcome = finish(scan)

    assert outcome.status == 3, outcome.err
    assert {c.laddr.ip.removeprefix("::ffff:") for c in listening} == {"127.0.0.1"}
    images = f"GET /{bucket.removeprefix('s3://')}/in/"
    fetched = [line.removeprefix(images) for line in s3_server.proxy.requests if images in line]
    # A crash is tried again in every run, and these workers have no faults.
    due = ["crashes.png", "honest/0.png", "new.png"]
    assert sorted(name for name in fetched if name.endswith(".png")) == due
    first, second = sorted(read(f"{bucket}/out/runs"), key=lambda run: run["started_at"])
    counts = ("runner", "scanned", "flagged", "failed", "unchanged", "skipped")
    assert [first[name] for name in counts] == ["flink", 18, 7, 2, 0, 1]
    assert [second[name] for name in counts] == ["flink", 3, 1, 0, 16, 1]
    new = [row for row in read(f"{bucket}/out/results") if row["run_id"] == second["run_id"]]
    assert second["keypoints"] == sum(row["keypoints"] for row in new) > 0


def test_a_killed_task_manager_costs_no_image_and_repeats_none(cluster, s3_server, start, read):
    bucket = s3_server.new_bucket()
    images = {f"in/{seed:02}.png": honest(seed) + b"FAULT:words:slow" for seed in range(60)}
    s3_server.put(bucket, images)

    scan = start(bucket, *cluster.beam_args, *cluster.pool_args)
    commit = re.compile(rf"PUT /{bucket.removeprefix('s3://')}/out/pending/.*\.parquet")
    requests = s3_server.proxy.requests
    wait_for(lambda: any(map(commit.match, requests)) or scan.poll() is not None)
    cluster.kill_task_manager()
    committed = wait_for(lambda: read(f"{bucket}/out/pending"))
    cluster.add_task_managers(1)  # as Kubernetes would
    outcome = finish(scan)

    assert outcome.status == 0, outcome.err
    assert 0 < len(committed) < len(images)
    assert "Flink restarts the job after a failure" in outcome.err
    rows = by_uri(read(f"{bucket}/out/results"))
    assert [(row["uri"], row["status"]) for row in rows] == [
        (f"{bucket}/{k}", "ok") for k in images
    ]
    assert all(row in rows for row in committed)  # with their times: they were not scanned again
    assert [run["scanned"] for run in read(f"{bucket}/out/runs")] == [len(images)]
    assert s3_server.fs.find(f"{bucket}/out/pending") == []
    wait_for(lambda: not psutil.Process(cluster.pool.pid).children())


def test_a_workers_error_is_told_in_one_line_and_ctrl_c_cancels(cluster, s3_server, start):
    bucket = s3_server.new_bucket()
    s3_server.put(bucket, {"in/a.png": honest()})
    s3_server.proxy.fail(rf"PUT /{bucket.removeprefix('s3://')}/out/pending/.*\.parquet", 403)

    scan = start(bucket, *cluster.beam_args, *cluster.pool_args)
    told = next(line for line in scan.stderr if "failure" in line or "error" in line)
    scan.send_signal(signal.SIGINT)
    outcome = finish(scan)

    assert told.startswith(f"cmfd: Flink restarts the job after a failure: cannot write {bucket}/")
    assert outcome.status == 130
    wait_for(lambda: cluster.last_job()["state"] == "CANCELED")


def test_evaluate_runs_there_too(cluster, tmp_path):
    truth = np.zeros((180, 220), np.uint8)
    truth[scanning.SOURCE] = truth[scanning.COPY] = 255
    files = {
        "forged/a.png": forged(),
        "masks/a.png": scanning.png(truth),
        "authentic/b.png": honest(),
    }
    data = scanning.write(tmp_path / "data", files)
    call = ["evaluate", str(data), "--output", str(tmp_path / "out")]

    assert cli.main([*call, *cluster.beam_args, *cluster.pool_args]) == 0

    scores = {row["uri"]: row for row in pq.read_table(tmp_path / "out/scores").to_pylist()}
    assert scores[str(data / "forged/a.png")]["f1"] > 0.8
    assert cluster.last_job()["state"] == "FINISHED"
