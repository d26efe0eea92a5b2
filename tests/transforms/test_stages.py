"""The public transforms, in pipelines such as users build."""

import contextlib
import http.server
import struct
import threading
import time
import zlib

import apache_beam as beam
import numpy as np
import pyarrow.parquet as pq
import pytest
from apache_beam.io import fileio
from apache_beam.io.filesystem import FileMetadata
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to

from cmfd import Settings
from tests.cmfd.decoding.samples import tiff
from tests.scanning import COPY, SOURCE, WarmPool, png, stored_rows, texture, tiff_pages, write
from transforms import (
    DetectKeypoints,
    Limits,
    LocalizeForgeries,
    MatchPhrases,
    MatchWords,
    ReadImages,
    WriteResults,
    stages,
    storage,
)
from transforms.results import schema
from transforms.sandbox import pool
from transforms.scanning import image_in_progress
from transforms.storage import listing


@pytest.fixture(scope="module", autouse=True)
def one_sandbox():
    with pool.using(WarmPool(1)):
        yield


@pytest.fixture
def photos(tmp_path):
    write(tmp_path, {"forged.png": png(page(0, copied=True)), "honest.png": png(page(0)[:24, :32])})
    return [str(tmp_path / name) for name in ("forged.png", "honest.png", "missing.png")]


def verdict(row):
    return row["uri"].rpartition("/")[2], row["status"], row["forged"]


VERDICTS = [
    ("forged.png", "ok", True),
    ("honest.png", "ok", False),
    ("missing.png", "missing", None),
]


def test_the_stages_give_rows_and_metrics(photos, tmp_path, caplog, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pipeline = beam.Pipeline(FnApiRunner())
    match = FileMetadata(photos[1], 1)
    sources = [{"uri": "forged.png", "claim": "007"}, fileio.ReadableFile(match), photos[2]]
    images = pipeline | beam.Create(sources) | ReadImages() | DetectKeypoints("default")
    rows = images | MatchWords() | MatchPhrases() | LocalizeForgeries()
    run = rows | WriteResults(tmp_path / "out")
    assert_that(run | beam.Map(lambda row: (row["scanned"], row["flagged"])), equal_to([(3, 1)]))
    metrics = pipeline.run().metrics().query()

    assert "type hint" not in caplog.text
    stored = stored_rows(tmp_path / "out")
    assert list(map(verdict, stored)) == VERDICTS
    entries = pq.read_table(tmp_path / "out/entries", columns=["uri", "entry", "claim"])
    assert entries.to_pylist() == [{"uri": photos[0], "entry": "forged.png", "claim": "007"}]
    counters = {metric.key.metric.name: metric.result for metric in metrics["counters"]}
    assert counters["keypoints"] == sum(row["keypoints"] or 0 for row in stored)
    names = ["read_images", "read_failures", "words_images", "forged", "write_rows"]
    assert [counters[name] for name in names] == [3, 1, 2, 1, 3]
    timers = {metric.key.metric.name: metric.result for metric in metrics["distributions"]}
    assert timers["phrases_milliseconds"].count == 2


def test_a_shuffle_or_a_branch_between_stages_changes_no_verdict(photos):
    with beam.Pipeline(FnApiRunner()) as pipeline:
        matches = [FileMetadata(photo, 1) for photo in photos]
        images = pipeline | beam.Create(matches) | ReadImages()
        words = images | DetectKeypoints() | beam.Reshuffle() | MatchWords()
        for label in ("first", "second"):
            rows = words | f"{label} phrases" >> MatchPhrases() | label >> LocalizeForgeries()
            verdicts = rows | f"{label} verdict" >> beam.Map(verdict)
            assert_that(verdicts, equal_to(VERDICTS), label=f"{label} check")


def test_mistakes_are_named(photos):
    with pytest.raises(ValueError, match="one of"):
        DetectKeypoints("fastest")
    with pytest.raises(ValueError, match="timeout must be a number above 0"):
        Limits(timeout=0)
    with pytest.raises(ValueError, match="the words stage is out of order"):
        image_in_progress.advance(read(photos[0]), "words")


@pytest.mark.parametrize(
    ("source", "words"),
    [({"path": "a.png"}, "needs a 'uri'"), ({"uri": "a.png", "score": 1}, "rename the keys")],
)
def test_a_dict_that_cannot_be_taken_is_named(source, words):
    with pytest.raises(ValueError, match=words):
        stages._start(source, Limits())


def read(uri, **limits):
    image = image_in_progress.start(listing.describe(str(uri)), Limits(**limits))
    return image_in_progress.advance(image, "read")


def test_an_image_that_is_dropped_half_way_blocks_nobody(photos, monkeypatch):
    monkeypatch.setattr(pool, "RESERVATION_SECONDS", 0.1)
    read(photos[0])  # reserves the only sandbox for this thread
    rows = []
    other = threading.Thread(target=lambda: rows.append(read(photos[1]).row), daemon=True)
    other.start()
    other.join(60)
    assert [(row["width"], row["height"]) for row in rows] == [(32, 24)]
    assert read(photos[0]).row["width"] == 220  # and back, or the next test would wait for it


def test_an_oversized_file_is_refused_without_being_downloaded(tmp_path, monkeypatch):
    side = 17_000
    with (tmp_path / "huge.bmp").open("wb") as file:
        file.write(struct.pack("<2sI4xIIiiHH24x", b"BM", 0, 54, 40, side, side, 1, 24))
        file.truncate(54 + 3 * side * side)  # sparse
    monkeypatch.setattr(storage, "read_bytes", lambda *_, **__: pytest.fail("downloaded"))

    by_pixels = read(tmp_path / "huge.bmp").row
    by_bytes = read(tmp_path / "huge.bmp", max_bytes=10**6).row
    assert (by_pixels["status"], by_bytes["status"]) == ("too_large", "too_large")
    assert "--max-pixels" in by_pixels["error"]
    assert "limit of 1,000,000 bytes (see --max-bytes)" in by_bytes["error"]


def test_a_large_file_within_the_limits_is_read(photos, monkeypatch):
    monkeypatch.setattr(image_in_progress, "LARGE_FILE_BYTES", 10)
    assert read(photos[0]).row["width"] == 220


def test_a_file_that_changed_since_the_listing(tmp_path):
    write(tmp_path, {"grows.png": b"", "vanishes.png": b""})
    files = sorted(listing.files(str(tmp_path)))
    (tmp_path / "grows.png").write_bytes(bytes(2000))
    (tmp_path / "vanishes.png").unlink()
    images = [image_in_progress.start(file, Limits(max_bytes=1000)) for file in files]
    rows = [image_in_progress.advance(image, "read").row for image in images]
    assert [row["status"] for row in rows] == ["too_large", "missing"]
    assert rows[1]["error"] == "cannot be read: it does not exist"


def scanned(data, **limits):
    """The row of a file whose bytes are in hand, and which is nowhere to be read."""
    image = image_in_progress.start(storage.File("/nowhere", len(data)), Limits(**limits), data)
    image = image_in_progress.with_settings(image, Settings(), {})
    for stage in schema.STAGES:
        image = image_in_progress.advance(image, stage)
    return dict.fromkeys(schema.RESULTS.names) | image.row


def page(seed, copied=False):
    pixels = texture(seed, 180, 220)[..., 0].copy()
    if copied:
        pixels[COPY] = pixels[SOURCE]
    return pixels


def test_a_file_has_one_row_for_all_its_frames():
    pages = [page(0)[:40], page(1, copied=True), page(2)[:40], page(3, copied=True)[:170]]
    row = scanned(tiff_pages(*pages))
    assert (row["frames"], row["frames_scanned"], row["flagged_frames"]) == (4, 4, [1, 3])
    (other,) = row["other_frames"]
    assert {(each["frame"], each["height"]) for each in (row, other)} == {(1, 180), (3, 170)}
    assert row["score"] >= other["score"]
    alone = [scanned(png(pixels)) for pixels in pages]
    assert row["keypoints"] == sum(each["keypoints"] for each in alone)
    for each in (row, other):
        assert each["mask"] == alone[each["frame"]]["mask"]
        for name in ("regions", "kinds", "copy_confidence", "notes"):
            assert each[name] == alone[each["frame"]][name]
        assert (each["kinds"], each["region_frames"]) == (["clone"], [[each["frame"]] * 2])
    assert [alone[1][name] for name in ("frames_scanned", "flagged_frames")] == [1, [0]]
    assert set(row) <= set(schema.RESULTS.names)

    sampled = scanned(tiff_pages(*pages[:3]), max_frames=2)
    assert (sampled["frames"], sampled["frames_scanned"], sampled["forged"]) == (3, 2, False)


def test_the_metrics_count_every_frame(tmp_path):
    write(tmp_path, {"a.tif": tiff_pages(page(0)[:40], page(1)[:60], page(2)[:50])})
    pipeline = beam.Pipeline(FnApiRunner())
    images = pipeline | beam.Create([tmp_path / "a.tif"]) | ReadImages() | DetectKeypoints()
    images | MatchWords() | MatchPhrases() | LocalizeForgeries() | WriteResults(tmp_path / "out")
    metrics = pipeline.run().metrics().query()
    [row] = stored_rows(tmp_path / "out")
    for stage in schema.STAGES:  # a timer has a result for each step of the graph that feeds it
        name = f"{stage}_milliseconds"
        timers = [one.result for one in metrics["distributions"] if one.key.metric.name == name]
        assert sum(timer.count for timer in timers) == 3
        total = sum(timer.sum for timer in timers)
        assert total == pytest.approx(1000 * row[f"{stage}_seconds"], abs=2)


def test_a_copy_in_one_dye_is_found():
    row = scanned(tiff(np.dstack([page(0), page(1), page(2, copied=True)])))
    assert (row["forged"], row["frames_scanned"], row["channel"]) == (True, 1, "blue")
    row = scanned(tiff(np.dstack([page(seed, copied=True) for seed in (0, 1, 0)])))
    assert (row["forged"], row["channel"], row["other_frames"]) == (True, None, [])


def test_a_frame_that_is_never_seen_fails_the_file_but_hides_no_flag():
    unseen = scanned(tiff_pages(page(0)[:40], page(1), damaged=1))
    assert (unseen["status"], unseen["forged"], unseen["frame"]) == ("corrupt", None, 1)
    assert {unseen[name] for name in ("regions", "repeated_panels", *schema.BESIDE_REGIONS)} == {
        None
    }
    flagged = scanned(tiff_pages(page(0, copied=True), page(1), damaged=1))
    assert (flagged["status"], flagged["forged"], flagged["frames_scanned"]) == ("ok", True, 1)
    for row in (unseen, flagged):
        assert row["error"].startswith("frame 1: the TIFF data is damaged")


def test_a_bad_first_frame_costs_only_itself():
    row = scanned(tiff_pages(page(0), page(1, copied=True), page(2)[:40], damaged=0))
    names = "status", "error_status", "flagged_frames", "frames_scanned", "frames_failed"
    assert [row[name] for name in names] == ["ok", "corrupt", [1], 2, 1]
    row = scanned(tiff_pages(page(0), damaged=0))
    assert [row[name] for name in names] == ["corrupt", "corrupt", None, None, 1]


@pytest.mark.usefixtures("faults")
def test_the_search_goes_on_past_a_frame_that_takes_its_sandbox_down():
    pages = tiff_pages(*[page(0)[:40]] * 3, page(1, copied=True))
    with pool.using(pool.Pool(1)):
        row = scanned(
            pages + b"FAULT:read0:segfault FAULT:words1:raise FAULT:read2:hang", timeout=5
        )
        hopeless = scanned(tiff_pages(*[page(0)[:40]] * 6) + b"FAULT:words:raise")
    assert (row["status"], row["flagged_frames"], row["frames_scanned"]) == ("ok", [3], 1)
    statuses = [each["status"] for each in row["frame_errors"]]
    assert statuses == ["crashed", "detector_error", "timeout"]
    assert row["error"].endswith("(also unseen: frame 1; frame 2)")
    assert (hopeless["status"], hopeless["frames_failed"]) == ("detector_error", 6)


def test_an_image_past_a_workers_share_of_memory_costs_one_row(monkeypatch):
    monkeypatch.setattr(pool.resources, "memory_share", lambda _: 400_000_000)
    side, black = 15_000, zlib.compress(bytes(1024 * 1024 * 3))
    layout = {"shape": (side, side, 3), "dtype": "u1", "tile": (1024, 1024), "compression": "zlib"}
    huge = tiff(iter([black] * 15**2), **layout)
    with pool.using(pool.Pool(1)):
        rows = [scanned(data) for data in (huge, png(page(0, copied=True)))]
    assert (rows[0]["status"], rows[1]["forged"]) == ("crashed", True)
    assert "ran out of memory at its share of 400 MB" in rows[0]["error"]


def test_an_endless_download_is_the_stores_fault():
    class Trickle(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            with contextlib.suppress(OSError):
                while self.wfile.write(b"\xff"):
                    time.sleep(0.01)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Trickle) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        file = storage.File(f"http://127.0.0.1:{server.server_port}/endless.jpg")
        image = image_in_progress.start(file, Limits(timeout=0.2))
        row = image_in_progress.advance(image, "read").row
    assert (row["status"], "--timeout" in row["error"]) == ("store_error", True)
