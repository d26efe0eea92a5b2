"""A cache that fails costs only the time to compile."""

import errno
import runpy
from pathlib import Path

import numba
import pytest

SOURCE = "from cmfd.kernels.jit import kernel\n@kernel\ndef double(number): return 2 * number\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Gives a kernel as a new process would find it. Its cache is in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "doubling.py").write_text(SOURCE)
    return lambda: runpy.run_module("doubling", run_name=__name__)["double"]


def compiles(double):
    with numba.core.event.install_recorder("numba:compile") as recorder:
        assert double(21) == double(21) == 42
    return bool(recorder.buffer)


@pytest.mark.parametrize(("suffix", "content"), [("nbi", b""), ("nbc", b""), ("nbc", b"\x80\x05")])
def test_a_damaged_cache_is_filled_again(load, tmp_path, suffix, content):
    assert compiles(load())
    assert not compiles(load())
    next(tmp_path.rglob(f"*.{suffix}")).write_bytes(content)
    assert compiles(load())
    compiles(load())
    assert not compiles(load())


def test_a_kernel_runs_on_a_full_disk(load, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.replace", fail)
    assert compiles(load())
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_kernel_runs_where_no_folder_is_writable(load, tmp_path, monkeypatch):
    def refuse(path, **_):
        raise PermissionError(Path(path).name)

    monkeypatch.setattr("os.makedirs", refuse)
    assert compiles(load())
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_wrong_call_is_still_an_error(load):
    with pytest.raises(numba.TypingError):
        load()(None)
