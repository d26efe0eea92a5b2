from benchmarks.pipeline import measure


def test_memory_is_the_measured_programs_own():
    ballast = bytearray(b"x") * 400_000_000
    small, large = (measure("-c", f"b'x' * {size}").peak_mb for size in (1, 100_000_000))
    assert small < 100 < large < len(ballast) / 1e6
