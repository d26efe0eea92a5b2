"""Submission to Flink, against a stand-in for its REST API. tests/flink has the real cluster."""

import email
import io
import json
import re
import signal
import socket
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import apache_beam as beam
import pytest

from pipelines.runners import launch
from pipelines.runners.flink import runner, worker_pool
from pipelines.runners.flink.api import JobManager, root_cause
from pipelines.runners.flink.options import options as flink_options
from pipelines.scan import build
from tests import scanning, stores
from transforms.errors import UserError


class Api(BaseHTTPRequestHandler):
    def answer(self):
        server, path = self.server, self.path.removeprefix("/v1/")
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        server.requests.append((self.command, path))
        if path == "jars/upload":
            form = f"Content-Type: {self.headers['Content-Type']}\n\n".encode() + body
            (part,) = email.message_from_bytes(form).get_payload()
            server.jar = zipfile.ZipFile(io.BytesIO(part.get_payload(decode=True)))
        answer = server.answers.get(re.sub(r"^\w{32}$", "job", path.rpartition("/")[2]), {})
        if isinstance(answer, list):  # one after the other; the last one stays
            answer = answer.pop(0) if len(answer) > 1 else answer[0]
        content = answer if isinstance(answer, bytes) else json.dumps(answer).encode()
        self.send_response(500 if b'"errors"' in content else 200)
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PATCH = do_DELETE = answer

    def log_message(self, *_):
        pass


def task_managers(*hosts):
    paths = [f"pekko.tcp://flink@{host}:6122/user/rpc/taskmanager_0" for host in hosts]
    return {"taskmanagers": [{"path": path} for path in paths]}


def failures(*traces):
    entries = [{"timestamp": n + 1, "stacktrace": trace} for n, trace in enumerate(traces)]
    return {"exceptionHistory": {"entries": entries}}


@pytest.fixture
def api(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "POLL_SECONDS", 0.01)
    with zipfile.ZipFile(jar := tmp_path / "server.jar", "w") as archive:
        archive.writestr("org/apache/beam/runners/flink/FlinkPipelineRunner.class", "")
    with stores.serving(ThreadingHTTPServer(("127.0.0.1", 0), Api)) as server:
        server.requests = []
        server.answers = {
            "overview": {"flink-version": "2.0.1", "slots-available": 8},
            "taskmanagers": task_managers("one.example", "two.example"),
            "upload": {"filename": "/tmp/uploads/1_cmfd.jar"},
            "job": {"state": "FINISHED"},
            "exceptions": failures(),
        }
        master = f"--flink_master=127.0.0.1:{server.server_port}"
        server.args = [master, f"--flink_job_server_jar={jar}"]
        yield server


@pytest.fixture
def scan_on(api, scan, tmp_path, monkeypatch, leaves_no_temporary_files):
    """Submits a graph of one step, as the scan's takes a second to translate."""
    monkeypatch.setattr(launch, "build", lambda pipeline, _: pipeline | beam.Impulse())
    photos = scanning.write(tmp_path / "photos", {"a.png": scanning.honest()})
    return lambda *more: scan(photos, "-o", tmp_path / "out", "--runner=flink", *api.args, *more)


def chosen(api, *beam_args, workers=None):
    with flink_options([*api.args, *beam_args], locations=[], workers=workers) as options:
        return options.get_all_options()


def test_the_jar_holds_the_graph_and_the_options(api, scan_on, monkeypatch):
    monkeypatch.setattr(launch, "build", build)
    outcome = scan_on("--no_wait_until_finish", "--workers", "6", "--state_backend", "rocksdb")

    assert outcome.status == 0
    assert f"the job is at http://127.0.0.1:{api.server_port}/#/job/running/" in outcome.err
    assert "photos is a local path: every worker must have it mounted there" in outcome.err
    assert api.requests[-2:] == [("POST", "jars/1_cmfd.jar/run"), ("DELETE", "jars/1_cmfd.jar")]
    graph = json.loads(api.jar.read("BEAM-PIPELINE/pipeline/pipeline.json"))["components"]
    assert any("MatchPhrases" in step["uniqueName"] for step in graph["transforms"].values())
    assert {each["urn"] for each in graph["environments"].values()} == {"beam:env:external:v1"}
    sent = json.loads(api.jar.read("BEAM-PIPELINE/pipeline/pipeline-options.json"))
    expected = {
        "flink_master": "[auto]",
        "parallelism": "6",
        "number_of_execution_retries": "10",
        "state_backend": "rocksdb",
        "environment_config": "127.0.0.1:50000",
    }
    assert {name: sent[f"beam:option:{name}:v1"] for name in expected} == expected


def test_a_job_server_of_another_beam_is_not_uploaded(api, scan_on, tmp_path):
    with zipfile.ZipFile(tmp_path / "server.jar", "a") as jar:
        jar.writestr("org/apache/beam/sdk/sdk.properties", "# SDK\nversion=2.1.0\n")
    outcome = scan_on()

    assert outcome.status == 1
    assert f"this is Beam {beam.__version__}, and {jar.filename} holds Beam 2.1.0" in outcome.err
    assert ("POST", "jars/upload") not in api.requests


def test_a_key_has_one_coder_on_both_sides_of_a_shuffle(api):
    """Flink passes keys on as it has decoded them, and fails if the next step expects others."""
    with flink_options(api.args, locations=[], workers=None) as options:
        pipeline = beam.Pipeline(options=options)
        start = pipeline | beam.Impulse()
        one = start | "One" >> beam.Map(lambda _: (0, 0)).with_output_types(tuple[int, int])
        two = start | "Two" >> beam.Map(lambda _: (0, "")).with_output_types(tuple[int, str])
        (one, two) | beam.Flatten() | "Group" >> beam.GroupByKey()
        pipeline.run()

    graph = json.loads(api.jar.read("BEAM-PIPELINE/pipeline/pipeline.json"))["components"]
    (step,) = [step for step in graph["transforms"].values() if step["uniqueName"] == "Group"]
    sides = [*step["inputs"].values(), *step["outputs"].values()]
    before, after = (graph["coders"][graph["pcollections"][side]["coderId"]] for side in sides)
    assert before["componentCoderIds"][0] == after["componentCoderIds"][0]


@pytest.mark.parametrize(
    ("beam_args", "workers", "expected"), [([], None, 8), ([], 3, 3), (["--parallelism=5"], 3, 5)]
)
def test_parallelism_is_every_free_slot_unless_given(api, beam_args, workers, expected):
    assert chosen(api, *beam_args, workers=workers)["parallelism"] == expected


def test_a_cluster_without_free_slots_needs_workers(api):
    api.answers["overview"]["slots-available"] = 0
    api.answers["taskmanagers"] = task_managers()
    with pytest.raises(UserError, match="no free slot"):
        chosen(api)
    assert chosen(api, workers=4)["environment_config"] == "127.0.0.1:50000"


@pytest.mark.parametrize(
    ("hosts", "beam_args"),
    [(["localhost", "127.0.0.1"], []), (["one.example"], ["--environment_type=LOOPBACK"])],
)
def test_the_scan_starts_the_workers_of_a_cluster_on_this_machine(api, hosts, beam_args):
    api.answers["taskmanagers"] = task_managers(*hosts)
    with flink_options([*api.args, *beam_args], locations=[], workers=None) as options:
        host, port = options.get_all_options()["environment_config"].split(":")
        socket.create_connection((host, int(port))).close()
    assert host == "127.0.0.1"
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((host, int(port)))


def test_the_users_environment_is_kept(api):
    values = chosen(api, "--environment_type=DOCKER", "--environment_config=my/image")
    assert (values["environment_type"], values["environment_config"]) == ("DOCKER", "my/image")


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--flink_master=[local]", "must be a cluster's HOST:PORT"),
        ("--job_endpoint=embed", "--job_endpoint does not work with --runner flink"),
        ("--requirements_file=r.txt", "install the code where the workers run"),
        ("--dry_run=True", "it is Dataflow's"),
        ("--flink_job_server_jar=absent.jar", "there is no job server at absent.jar; build it"),
        ("--flink_mastr=x", "unknown option --flink_mastr"),
        ("--parallelism=many", "--parallelism: invalid int value: 'many'"),
    ],
)
def test_a_wrong_call_submits_nothing(api, scan_on, option, message):
    outcome = scan_on(option)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert not any(method == "POST" for method, _ in api.requests)


@pytest.mark.parametrize(
    ("path", "answer", "message"),
    [
        ("overview", b"<html>", "does not answer as Flink does (HTTP status 200)"),
        ("overview", {"hello": 1}, "is not Flink"),
        ("overview", {"flink-version": "1.17.2", "slots-available": 1}, "runs Flink 1.17, and"),
        ("run", {"errors": ["a.b.Rest: x\nCaused by: java.io.IOException: full"]}, ": full"),
        ("job", {"state": "CANCELED"}, "the Flink job was cancelled"),
    ],
)
def test_a_clusters_refusal_is_one_line(api, scan_on, path, answer, message):
    api.answers[path] = answer
    outcome = scan_on()
    assert outcome.status == 1
    assert message in outcome.err.splitlines()[-1]
    assert not any(method == "PATCH" for method, _ in api.requests)


def test_no_cluster(api, scan_on):
    api.shutdown()
    api.server_close()
    outcome = scan_on()
    assert outcome.status == 1
    assert f"Flink does not answer at http://127.0.0.1:{api.server_port}; set" in outcome.err


def test_a_file_that_is_no_job_server(scan_on):
    outcome = scan_on(f"--flink_job_server_jar={__file__}")
    assert outcome.status == 1
    assert "test_flink.py is not Beam's job server for Flink; build it" in outcome.err


def test_a_job_server_that_cannot_be_downloaded(api, scan_on, tmp_path):
    api.answers["gone.jar"] = {"errors": []}
    url = f"http://127.0.0.1:{api.server_port}/gone.jar"
    outcome = scan_on(f"--flink_job_server_jar={url}", f"--jar_cache_dir={tmp_path}")
    assert outcome.status == 1
    assert f"cannot download {url}; build it" in outcome.err


def test_restarts_are_told_and_a_silent_job_manager_is_waited_for(api, scan_on):
    states = [{"state": state} for state in ("RESTARTING", "RUNNING", "FAILED")]
    api.answers["job"] = [states[0], b"", {"errors": ["no leader"]}, *states[1:]]
    lost, full = "java.lang.Error: lost", "java.lang.Error: full"
    api.answers["exceptions"] = [failures(lost), failures(lost), failures(lost, full)]

    outcome = scan_on()

    assert outcome.status == 1
    assert outcome.err.count("Flink restarts the job after a failure: Error: lost") == 1
    assert "error: the Flink job failed: Error: full" in outcome.err


def test_a_job_that_cannot_be_followed_or_cancelled_is_named(api, scan_on, monkeypatch):
    monkeypatch.setattr(runner, "PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr(JobManager, "cancel", JobManager.state)
    api.answers["job"] = b""
    outcome = scan_on()
    assert outcome.status == 1
    assert "could not cancel the job, so it may still be running: http://" in outcome.err


def test_ctrl_c_during_submission_cancels_the_job(api, scan_on, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(JobManager, "start", interrupt)
    assert scan_on().status == 130
    method, path = api.requests[-1]
    assert (method, path.endswith("?mode=cancel")) == ("PATCH", True)


def test_sigterm_during_a_request_cancels_the_job(api, scan_on, monkeypatch):
    asked = []

    def state(*_):
        asked.append(True)
        return "FINISHED" if len(asked) > 1 else signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(JobManager, "state", state)
    outcome = scan_on()
    assert (outcome.status, "stopped by SIGTERM" in outcome.err) == (1, True)
    assert api.requests[-1][1].endswith("?mode=cancel")


WORKER_TRACE = """\
java.lang.RuntimeException: Failed to finish remote bundle
\tat org.apache.beam.Operator.finishBundle(Operator.java:1)
Caused by: java.lang.RuntimeException: Error received from SDK: Traceback (most recent call last):
  File "storage.py", line 1, in write
    raise error
{} [while running 'WriteResults/Commit']

\tat org.apache.beam.Client.onNext(Client.java:2)
"""


@pytest.mark.parametrize(
    ("trace", "expected"),
    [
        (WORKER_TRACE.format("transforms.errors.UserError: cannot write"), "cannot write"),
        (WORKER_TRACE.format("transforms.E: cannot [while running 'A'] write"), "cannot write"),
        (WORKER_TRACE.format("KeyError: 'uri'"), "KeyError: 'uri'"),
        (WORKER_TRACE.format("OSError: https://u:pw@host/a?sig=1"), "OSError: https://host/a"),
        (
            "org.a.JobException: no\n\tat x.Y.z(Y.java:1)\nCaused by: java.io.IOException: no room",
            "IOException: no room",
        ),
        ("Not found: /v1/jars/upload", "Not found: /v1/jars/upload"),
        ("", "no cause given"),
    ],
)
def test_root_cause(trace, expected):
    assert root_cause(trace) == expected


def test_a_pool_does_not_share_its_port():
    with worker_pool.serving() as address, pytest.raises(SystemExit, match="is taken"):
        worker_pool.main(["--port", address.partition(":")[2]])
