"""The real graph translated for Dataflow, and submission to a stand-in for its API."""

import itertools
import json
import re
import runpy
import socket
import sys
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import apache_beam as beam
import pytest
from apache_beam.portability.api import beam_runner_api_pb2 as model
from apache_beam.runners.dataflow import dataflow_runner as beams_runner
from apache_beam.runners.dataflow.internal import apiclient
from apache_beam.runners.portability.fn_api_runner import translations

import cmfd
from pipelines.runners import launch, versions
from pipelines.runners.dataflow.options import options as dataflow_options
from pipelines.scan import build
from tests import stores
from transforms.errors import UserError

TEMPLATE = Path(__file__).parents[3] / "deploy/dataflow"
IMAGE = "registry.example/cmfd-dataflow:1"
REQUIRED = {
    "--project": "my-project",
    "--region": "europe-west1",
    "--temp_location": "gs://bucket/temp",
    "--sdk_container_image": IMAGE,
}
CLOUD = [f"{name}={value}" for name, value in REQUIRED.items()]
DRY_RUN = [
    "gs://archive/photos",
    "--output",
    "gs://results/photos",
    "--runner=dataflow",
    "--dry_run",
]
STAGES = ("ReadImages", "DetectKeypoints", "MatchWords", "MatchPhrases", "LocalizeForgeries")


@pytest.fixture
def offline(monkeypatch):
    """Stop every look-up and connection before it is made, and fail the test if there was one."""
    attempts = []

    def refuse(*arguments, **_):
        attempts.append(arguments)
        pytest.fail(f"the network was wanted: {arguments}")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(apiclient, "DataflowApplicationClient", refuse)  # gRPC has its own sockets
    yield
    assert attempts == []


@pytest.fixture
def dataflow_jobs(monkeypatch):
    """The jobs that Beam has translated."""
    jobs = []
    describe = apiclient.Job.__init__

    def record(job, *arguments):
        describe(job, *arguments)
        jobs.append(job)

    monkeypatch.setattr(apiclient.Job, "__init__", record)
    return jobs


@pytest.fixture
def job(scan, offline, dataflow_jobs, leaves_no_temporary_files):
    outcome = scan(*DRY_RUN, *CLOUD, "--workers", "10")
    assert outcome == (0, "", "cmfd: the job was translated for Dataflow, and not submitted\n")
    (translated,) = dataflow_jobs
    return translated


def chosen(*beam_args, workers=None):
    with dataflow_options([*CLOUD, *beam_args], locations=[], workers=workers) as options:
        return options.get_all_options()


def test_the_job_is_set_up_for_cpu_bound_work(job):
    sent = apiclient.Environment(
        [], job.options, "1", "gs://bucket/graph", job.proto_pipeline
    ).proto
    (machines,) = sent.worker_pools
    (worker,) = job.proto_pipeline.components.environments.values()

    assert job.proto.type_.name == "JOB_TYPE_BATCH"
    assert sent.sdk_pipeline_options["options"]["runner"] == "DataflowRunner"
    assert machines.num_threads_per_worker == 1
    assert machines.autoscaling_settings.max_num_workers == 3
    assert model.DockerPayload.FromString(worker.payload).container_image == IMAGE
    assert not worker.dependencies
    assert dict(worker.resource_hints) == {
        "beam:resources:cpu_count:v1": b"4",
        "beam:resources:min_ram_bytes:v1": b"16000000000",
    }


def test_the_stages_fuse_and_nothing_is_broadcast(job):
    phases = [
        translations.annotate_downstream_side_inputs,
        translations.expand_gbk,
        translations.sink_flattens,
        translations.greedily_fuse,
    ]
    _, fused = translations.create_and_optimize_stages(job.proto_pipeline, phases, frozenset())
    steps = [{t.unique_name.partition("/")[0] for t in stage.transforms} for stage in fused]

    (scanning,) = [names for names in steps if names & set(STAGES)]
    assert scanning >= {*STAGES, "WriteResults"}
    assert "ListInputs" not in scanning
    assert not any(list(stage.side_inputs()) for stage in fused)


def test_the_flex_template_launches_a_scan(offline, dataflow_jobs, monkeypatch):
    parameters = {
        "input": "gs://archive/photos",
        "manifest": "gs://archive/list.csv",
        "uri_columns": "front,back",
        "keep_columns": "claim",
        "across_files": "true",
        "group": "claim",
        "against": "gs://results/earlier",
        "allow_empty": "true",
        "keep_flagged": "true",
        "output": "gs://results/photos",
        "sdk_container_image": IMAGE,
        "preset": "fast",
        "threshold": "0.7",
        "rescan": "true",
        "max_failures": "100",
        "notify": "@gs://secrets/url",
        "storage_option": "gs.requester_pays=hush",
    }
    declared = json.loads((TEMPLATE / "metadata.json").read_text())["parameters"]
    assert [parameter["name"] for parameter in declared] == list(parameters)
    for parameter, value in zip(declared, parameters.values(), strict=True):
        assert all(re.match(pattern, value) for pattern in parameter.get("regexes", []))
    launchers = [
        *("--runner=DataflowRunner", "--job_name=cmfd-audit", "--max_num_workers=25"),
        *("--template_location=gs://bucket/job_object", "--staging_location=gs://bucket/staging"),
        *("--service_account_email=worker@example.com", '--labels={"template":"flex"}', *CLOUD),
    ]
    given = [f"--{name}={value}" for name, value in parameters.items()]
    monkeypatch.setattr(sys, "argv", ["launch.py", *launchers, *given, "--dry_run"])
    scans = []
    monkeypatch.setattr(launch, "build", lambda p, scan: scans.append(scan) or build(p, scan))

    with pytest.raises(SystemExit, match=r"^0$"):
        runpy.run_path(str(TEMPLATE / "launch.py"), run_name="__main__")

    ((scan,), (job,)) = scans, dataflow_jobs
    places = "input", "manifest", "output", "against"
    assert scan.locations == tuple(parameters[name] for name in places)
    assert (scan.across.group, scan.allow_empty) == ("claim", True)
    assert (scan.settings, scan.rescan) == (replace(cmfd.PRESETS["fast"], threshold=0.7), True)
    assert (scan.manifest_columns, scan.keep_flagged) == ((("front", "back"), ("claim",)), True)
    assert job.proto.name == "cmfd-audit"
    assert "hush" not in str([job.options.get_all_options(), job.proto_pipeline])


@pytest.mark.parametrize("name", REQUIRED)
def test_a_missing_option_is_named(scan, offline, name):
    outcome = scan(*DRY_RUN, *(option for option in CLOUD if not option.startswith(name)))
    assert outcome.status == 2
    assert outcome.err.startswith(f"cmfd: error: --runner dataflow needs {name} ")
    assert outcome.err.count("--") == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["/photos"], "cannot reach /photos, which is on this machine"),
        (["file:///photos"], "cannot reach /photos"),
        (["zip://*.jpg::file:///photos.zip"], "cannot reach zip://"),
        (["--manifest", "/list.csv"], "cannot reach /list.csv"),
        (["--output", "/out"], "cannot reach /out"),
        (["--temp_location=/tmp"], "--temp_location must be a folder in a bucket"),
        (["--temp_location=gs://bucket"], "--temp_location must be a folder in a bucket"),
        (["--update"], "--update does not work with a scan"),
        (["--project=12345"], "Invalid Project ID (12345)"),
        (["--job_name=Audit_1"], "Invalid job_name (Audit_1)"),
    ],
)
def test_a_wrong_call_is_refused_in_one_line(scan, offline, arguments, message):
    outcome = scan(*DRY_RUN, *CLOUD, *arguments)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1), outcome.err
    assert message in outcome.err


def test_a_beam_that_is_not_the_images_is_refused(monkeypatch, offline):
    monkeypatch.setattr(beam, "__version__", "2.99.0")
    with pytest.raises(UserError, match=rf"Beam 2\.99\.0 .* hold Beam {versions.IMAGE_BEAM}"):
        chosen()
    with pytest.raises(UserError, match=r"hold Beam 2\.99\.0 on Python 3\.9;"):
        chosen("--sdk_container_image=apache/beam_python3.9_sdk:2.99.0")
    assert chosen(f"--sdk_container_image={IMAGE}-beam2.99.0")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pipelines.runners.dataflow.runner", None)
    with pytest.raises(UserError, match=r"needs the extra: pip install .*\[dataflow\]"):
        chosen()


@pytest.mark.parametrize(
    ("option", "hints", "machines"),
    [
        ("--machine_type=n2-standard-16", [], 2),
        ("--resource_hint=cpu_count=8", ["cpu_count=8"], 4),
        ("--flexrs_goal=COST_OPTIMIZED", [], 8),
        ("--max_num_workers=5", ["cpu_count=4", "min_ram=16GB"], 5),
    ],
)
def test_the_users_choice_of_machines_wins(option, hints, machines):
    values = chosen(option, workers=32)
    assert (values["resource_hints"], values["max_num_workers"]) == (hints, machines)


class Api(BaseHTTPRequestHandler):
    def answer(self):
        server = self.server
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "{}")
        server.received[self.command] = body
        state = "JOB_STATE_RUNNING" if next(server.count) < 5 else server.state
        answer = {"id": "job-1", "currentState": state}
        if "/messages" in self.path:
            error = {"messageImportance": "JOB_MESSAGE_ERROR", "time": "2030-01-01T00:00:00Z"}
            answer = {"jobMessages": [error | {"messageText": text} for text in server.errors]}
        if server.status != 200:
            answer = {"error": {"message": "Dataflow API has not been used in this project"}}
        self.send_response(server.status)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    do_GET = do_POST = do_PUT = answer

    def log_message(self, *_):
        pass


@pytest.fixture
def api(tmp_path, monkeypatch):
    """`api.run()` submits a job to a server on loopback, and waits for it."""
    real = beams_runner.time
    hurried = SimpleNamespace(time=real.time, sleep=lambda _: real.sleep(0.01))
    monkeypatch.setattr(beams_runner, "time", hurried)
    with stores.serving(ThreadingHTTPServer(("127.0.0.1", 0), Api)) as server:
        server.received, server.errors, server.status = {}, [], 200
        server.state, server.count = "JOB_STATE_DONE", itertools.count()
        endpoint = f"--dataflow_endpoint=http://localhost:{server.server_port}"
        beam_args = [*CLOUD, endpoint, "--no_auth", f"--staging_location={tmp_path}"]

        def run():
            with dataflow_options(beam_args, locations=[], workers=None) as options:
                pipeline = beam.Pipeline(options=options)
                pipeline | beam.Impulse()
                return pipeline.run().wait_until_finish()

        server.run = run
        yield server


def test_a_job_is_submitted_and_followed(api, capsys):
    assert api.run() == "DONE"
    assert api.received["POST"]["name"].startswith("cmfd-")
    assert "/dataflow/jobs/europe-west1/job-1?project=my-project" in capsys.readouterr().err


def test_a_refused_job(api):
    api.status = 403
    with pytest.raises(UserError, match=r"did not take the job: .*API has not been used"):
        api.run()


def test_a_failed_job_names_its_cause(api):
    api.state = "JOB_STATE_FAILED"
    api.errors = ["Traceback (most recent call last):\n  File 'x'\nOSError: no room\n"]
    with pytest.raises(UserError, match=r"^the Dataflow job failed: OSError: no room$"):
        api.run()


def test_ctrl_c_cancels_the_job(api, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    api.state = "JOB_STATE_RUNNING"
    monkeypatch.setattr(beams_runner.DataflowPipelineResult, "wait_until_finish", interrupt)
    with pytest.raises(KeyboardInterrupt):
        api.run()
    assert api.received["PUT"] == {"requestedState": 5}  # JOB_STATE_CANCELLED
