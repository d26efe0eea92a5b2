"""Standard output that cannot be written."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("buffering", [[], ["-u"]])
def test_a_full_disk_is_one_line_and_status_1(buffering):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, *buffering, "-m", "pipelines", "--version"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    error = "cmfd: error: cannot write to standard output: No space left on device\n"
    assert (done.returncode, done.stderr) == (1, error)
