"""A fault that passes does not leave a forgery unseen."""

from tests.scanning import forged, stored_rows, write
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


def test_sandboxes_compile_even_if_another_program_turned_that_off(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert pool.environment()["NUMBA_DISABLE_JIT"] == "0"
