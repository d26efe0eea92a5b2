"""Real scans that are killed, stopped or starved, and images that crash or hang their worker."""

import fcntl
import os
import pty
import re
import signal
import struct
import termios
from contextlib import suppress

import psutil
import pytest

from tests.scanning import (
    findings,
    finish,
    forged,
    honest,
    main,
    start_scan,
    stored_rows,
    wait_for,
    write,
)
from transforms import read_results, read_runs

SLOW = b"FAULT:read:slow"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """A folder, and the rows of its undisturbed scan."""
    contents = {f"{n}.png": honest(n) + SLOW * (n % 2) for n in range(8)}
    folder = write(tmp_path_factory.mktemp("in"), contents | {"f.png": forged(), "bad.png": b""})
    output = tmp_path_factory.mktemp("out")
    assert main(["scan", str(folder), "-o", str(output), "--workers", "1"]) == 0
    return folder, findings(stored_rows(output))


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(
    ("fault", "some_saved"),
    [
        pytest.param(r"kill os.rename pending/\S+parquet 1", False, id="first batch"),
        pytest.param(r"kill os.rename pending/\S+parquet 3", True, id="third batch"),
        pytest.param(r"kill os.rename results/2 1", True, id="fold"),
        pytest.param(r"kill os.rename \.unreported 1", True, id="marker"),
        pytest.param(r"kill os.remove pending/\S+parquet 2", True, id="tidying"),
        pytest.param(r"fill_disk open pending/\.\w+\.tmp 5", True, id="full disk"),
    ],
)
def test_the_same_command_finishes_the_job(archive, tmp_path, scan, faults, fault, some_saved):
    folder, undisturbed = archive
    arguments = [folder, "-o", tmp_path, "--workers", "1"]
    status, _, err = finish(start_scan(*arguments, env=os.environ | {"FAULT": fault}))
    if fault.startswith("kill"):
        assert status == -signal.SIGKILL
    else:
        assert status == 1
        assert re.search(r"No space left on device.*again to resume\.$", err.splitlines()[-1])
        assert "Traceback" not in err
    assert len(stored_rows(tmp_path)) in (0, len(undisturbed))  # readable, and never half a fold
    saved = len(read_results(tmp_path))
    assert saved or not some_saved

    assert scan(*arguments).status == 0
    assert findings(stored_rows(tmp_path)) == undisturbed
    assert read_runs(tmp_path)["scanned"][-1].as_py() == len(undisturbed) - saved
    assert not list((tmp_path / "pending").iterdir())


@pytest.mark.parametrize("moment", ["os.rename /runs/ 1", r"os.remove \.unreported 1"])
def test_a_forgery_found_before_the_kill_still_fails_the_audit(tmp_path, scan, faults, moment):
    arguments = [write(tmp_path / "in", {"f.png": forged()}), "-o", tmp_path / "out", "--rescan"]
    killed = start_scan(*arguments, env=os.environ | {"FAULT": f"kill {moment}"})
    assert finish(killed).status == -signal.SIGKILL
    status, out, _ = scan(*arguments, "--fail-on-forgery")
    assert status == 3
    assert re.match(r"Scanned 0 images .* took over 1 from an unfinished scan: 1 flagged", out)
    assert not list((tmp_path / "out" / "pending").iterdir())


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 1), (signal.SIGKILL, -9)]
)
@pytest.mark.usefixtures("leaves_no_temporary_files")
def test_stopping_a_scan_stops_its_workers(tmp_path, faults, stop, status):
    photos = write(tmp_path / "in", {"hangs.png": honest() + b"FAULT:words:hang"})
    process = start_scan(
        *(photos, "-o", tmp_path / "out"),
        env=os.environ | {"FAULT_MARKER": str(tmp_path / "hanging")},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's `&` ignores it
    )
    wait_for((tmp_path / "hanging").exists)
    tree = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
    assert len(tree) == 2
    assert [member.net_connections("inet") for member in tree] == [[], []]

    process.send_signal(stop)
    outcome = finish(process)
    assert outcome.status == status
    assert stop == signal.SIGKILL or outcome.err.endswith("Run the same command again to resume.\n")
    assert "Traceback" not in outcome.err
    wait_for(lambda: all(map(is_gone, tree)), seconds=30)
    assert stored_rows(tmp_path / "out") == []


def test_a_terminal_shows_a_bar_and_ctrl_c_keeps_all_it_counted(tmp_path, faults):
    photos = write(tmp_path / "in", {f"{n}.png": honest(n) + SLOW for n in range(200)})
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 24, 100, 0, 0))
    process = start_scan(
        *(photos, "-o", tmp_path / "out", "--workers", 2),
        stderr=theirs,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    bar = rb"%\|.*\| (\d\d+)/200, [\d.]+ images/s, \d\d:\d\d left, 0 flagged"
    with os.fdopen(ours, "rb", buffering=0) as terminal:
        while not (shown := re.search(bar, terminal.read(4096))):
            pass
        process.send_signal(signal.SIGINT)
        assert finish(process).status == 130
    assert int(shown[1]) <= len(read_results(tmp_path / "out")) < 200


def test_a_crash_or_hang_costs_that_image_only(scan, tmp_path, faults, monkeypatch):
    monkeypatch.setenv("FAULT_MARKER", str(tmp_path / "crashed once"))
    expected = {
        "read:segfault": ("crashed", "the worker crashed while decoding (segmentation fault)"),
        "phrases:kill": ("crashed", "while matching phrases (killed, probably for lack of memory)"),
        "keypoints:exhaust": ("crashed", "the worker ran out of memory"),
        "words:raise": ("detector_error", "ZeroDivisionError: division by zero"),
        "localize:hang_with_lock": ("timeout", "the time limit of 5 s ran out while localizing"),
        "words:segfault_once": ("ok", ""),
        "words:compile_slowly": ("ok", ""),
        "no:fault": ("ok", ""),
    }
    photos = write(tmp_path / "in", {n: honest() + b"FAULT:" + n.encode() for n in expected})
    assert scan(photos, "-o", tmp_path / "out", "--timeout", 5, "--workers", "2").status == 0
    rows = {row["uri"].rpartition("/")[2]: row for row in stored_rows(tmp_path / "out")}
    for name, (status, words) in expected.items():
        assert rows[name]["status"] == status, name
        assert words in (rows[name]["error"] or "")
    assert (tmp_path / "crashed once").exists()
    assert rows["words:segfault_once"]["score"] == rows["no:fault"]["score"]
