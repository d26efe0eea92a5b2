"""A fault that passes does not leave a forgery unseen."""

import time
import zipfile
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests import stores
from tests.archives import zipped
from tests.scanning import forged, honest, stored_rows, write
from transforms import read_runs
from transforms.sandbox import messages, pool


def test_a_broken_detector_stops_the_scan_and_is_tried_again(scan, tmp_path, monkeypatch):
    photos, output = write(tmp_path / "in", {"a.png": forged(), "b.png": b""}), tmp_path / "out"
    call_method, is_broken = pool.Sandbox.call_method, [True]

    def failing(box, name, *arguments, **options):
        answer = call_method(box, name, *arguments, **options)
        if name == "step" and answer.value.stage == "words" and is_broken[0]:
            raise messages.Failed("detector_error", "the detector failed (OSError)")
        return answer

    monkeypatch.setattr(pool.Sandbox, "call_method", failing)
    status, _, err = scan(photos, "-o", output)
    assert status == 1
    assert "not even a small test picture can be scanned: the detector failed (OSError)" in err
    assert not len(read_runs(output))

    is_broken[0] = False
    assert scan(photos, "-o", output, "--fail-on-forgery").status == 3
    assert [row["status"] for row in stored_rows(output)] == ["ok", "empty"]


def test_a_member_is_tried_again_once_its_zip_is_mended(scan, tmp_path):
    whole = zipped({"a.png": honest(), "b.png": forged()}, zipfile.ZIP_STORED)
    damaged = whole.replace(forged()[999:2000], bytes(1001))
    audit = [tmp_path / "a.zip", "-o", tmp_path / "out", "--fail-on-forgery", "--max-failures=0"]
    write(tmp_path, {"a.zip": damaged})
    assert scan(*audit).status == 4
    status, out, _ = scan(*audit)
    assert status == 0
    assert "not seen whole for an earlier failure: 1 image" in out
    write(tmp_path, {"a.zip": whole})
    assert scan(*audit).status == 3
    assert read_runs(tmp_path / "out")["scanned"].to_pylist() == [2, 0, 1]


class _Radio(BaseHTTPRequestHandler):
    """Sends sound without end, and slowly, until its listener hangs up."""

    def do_HEAD(self):
        self.send_response(200)
        self.end_headers()

    def do_GET(self):
        self.do_HEAD()
        with suppress(OSError):
            for _ in range(2000):
                self.wfile.write(b"\xff\xfb\x90\x64" + bytes(range(256)))
                time.sleep(0.01)
            self.server.was_heard_out = True

    def log_message(self, *_):
        pass


def test_an_endless_stream_is_left_after_its_first_bytes(scan, tmp_path):
    with stores.serving(ThreadingHTTPServer(("127.0.0.1", 0), _Radio)) as radio:
        radio.was_heard_out, names = False, ["live", "a.jpg", "a.pdf", "a.zip", "a.tar", "a.eml"]
        urls = [f"http://127.0.0.1:{radio.server_port}/{name}" for name in names]
        assert scan(*urls, "-o", tmp_path).status == 0
    assert [row["status"] for row in stored_rows(tmp_path)] == ["not_an_image"] * len(names)
    assert not radio.was_heard_out


def test_sandboxes_compile_even_if_another_program_turned_that_off(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert pool.environment()["NUMBA_DISABLE_JIT"] == "0"
