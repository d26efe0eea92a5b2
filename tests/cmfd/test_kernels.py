import subprocess
import sys

import numba.core.caching
import numpy as np

from cmfd import detect
from cmfd.kernels.jit import kernel
from cmfd.training import forge


def test_a_kernel_runs_where_no_folder_is_writable(monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    assert kernel(lambda number: 2 * number)(21) == 42


def test_a_later_process_loads_every_kernel_without_the_compiler(photo, tmp_path):
    detect(image := forge(photo, np.random.default_rng(0), size=60).image)
    np.save(tmp_path / "image.npy", image)
    script = """
import sys, cmfd, numpy
print(cmfd.detect(numpy.load(sys.argv[1])).forged, "numba.np.linalg" in sys.modules)
"""
    said = subprocess.check_output([sys.executable, "-c", script, tmp_path / "image.npy"])
    assert said.split() == [b"True", b"False"]
