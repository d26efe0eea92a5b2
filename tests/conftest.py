import atexit
import gc
import os
import shutil
import signal
import tempfile
from pathlib import Path

# The tests run side by side, so threads would only spin. NumPy reads this as it is imported.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")

import pytest

from tests import loopback, scanning, stores
from transforms.sandbox import resources

MAX_TEST_PROCESSES = 8  # each imports everything, and starts servers of its own

# No client may go looking for a cloud's metadata service, or for Google's gRPC endpoint.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["NO_GCE_CHECK"] = "true"
os.environ["GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT"] = "false"

# Beam's own runners leave temporary folders behind. Those of `tmp_path` are kept, to look at.
os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", tempfile.gettempdir())
os.environ["TMPDIR"] = tempfile.tempdir = tempfile.mkdtemp(prefix="cmfd-")
atexit.register(shutil.rmtree, tempfile.tempdir, ignore_errors=True)

gc.set_threshold(100_000)  # imports and Beam's graphs make many objects, and little garbage

# A shell's background job ignores Ctrl-C, and so would the scans that tests send it to.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure(config):
    config.addinivalue_line("markers", "plain: needs the environment of `make test-plain`")
    config.addinivalue_line("markers", "prism: needs the binary of `make test-prism`")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, as tests also wait: for servers, for time limits, for signals."""
    return min(resources.usable_workers() + 1, MAX_TEST_PROCESSES)


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks all that the test modules have imported


def pytest_sessionfinish():
    scanning.stop_sandboxes()


@pytest.fixture(scope="session", autouse=True)
def refused_hosts():
    with loopback.refusing_others() as refused:
        yield refused


@pytest.fixture(autouse=True)
def only_loopback(refused_hosts):
    """Fail a test that tries another host, even if the error was swallowed, as Beam's are."""
    yield
    tried, refused_hosts[:] = set(refused_hosts), []
    assert not tried, "tests must stay on loopback"


@pytest.fixture(scope="session")
def s3_server():
    with stores.s3() as server:
        yield server


@pytest.fixture(scope="session")
def gcs_server():
    with stores.gcs() as server:
        yield server


@pytest.fixture(params=["s3", "gcs"])
def store(request, monkeypatch):
    """Each object store in turn, with the environment pointing at it and no faults."""
    from transforms.storage import clients

    server = request.getfixturevalue(f"{request.param}_server")
    for name, value in server.environment.items():
        monkeypatch.setenv(name, value)
    clients.client.cache_clear()
    server.proxy.requests.clear()
    yield server
    server.proxy.faults.clear()
    clients.client.cache_clear()


@pytest.fixture
def quick_retries(monkeypatch):
    from transforms.storage import failures

    monkeypatch.setattr(failures, "BACKOFF_SECONDS", (0.01, 0.02, 0.04))
    monkeypatch.setattr(failures, "PATIENT_BACKOFF_SECONDS", (0.01, 0.02, 0.04))


@pytest.fixture
def scan(capsys):
    """Run `cmfd scan` in this process, which saves importing Beam and starting a sandbox."""

    def run(*arguments):
        capsys.readouterr()
        workers = [] if "--workers" in arguments else ["--workers", "1"]
        try:
            status = scanning.main(["scan", *workers, *map(str, arguments)])
        except SystemExit as stop:
            status = stop.code
        return scanning.Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def leaves_no_temporary_files(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("temporary")
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    yield
    assert list(folder.iterdir()) == []


@pytest.fixture
def faults(monkeypatch):
    """Make the processes that a test starts load tests/faults/sitecustomize.py."""
    folder = Path(__file__).parent / "faults"
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
