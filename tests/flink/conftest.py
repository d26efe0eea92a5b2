import os

import pytest

from tests.flink import downloads
from tests.flink.cluster import Cluster
from tests.stores import free_port


def pytest_sessionstart():
    """Stop with one line, not with an error per test, when Java or Maven is missing."""
    try:
        downloads.check_tools()
    except downloads.Unavailable as reason:
        pytest.exit(str(reason), returncode=1)


@pytest.fixture(scope="session")
def cluster(s3_server, tmp_path_factory):
    """A JobManager and two TaskManagers, whose pool has its own credentials for the S3 server."""
    faults = {"PYTHONPATH": f"{downloads.ROOT / 'tests/faults'}{os.pathsep}{downloads.ROOT}"}
    dead_proxy = {"grpc_proxy": f"http://127.0.0.1:{free_port()}", "no_grpc_proxy": "none.example"}
    environment = os.environ | s3_server.environment | faults | dead_proxy
    with Cluster(tmp_path_factory.mktemp("flink"), environment).running(task_managers=2) as cluster:
        yield cluster
