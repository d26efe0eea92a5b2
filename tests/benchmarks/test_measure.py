from benchmarks import pipeline
from benchmarks.pipeline import measure


def test_memory_is_the_measured_programs_own():
    ballast = bytearray(b"x") * 400_000_000
    small, large = (measure("-c", f"b'x' * {size}").peak_mb for size in (1, 100_000_000))
    assert small < 100 < large < len(ballast) / 1e6


def test_the_memory_of_children_adds_up(monkeypatch):
    monkeypatch.setattr(pipeline, "SAMPLE_SECONDS", 0.01)
    cost = measure(
        "-c", "import os, time; p = os.fork(); x = b'x' * 10**8; os.wait() if p else time.sleep(1)"
    )
    assert 100 < cost.peak_mb < 200 < cost.tree_mb < 300
