"""Starts the Python workers that a Flink TaskManager asks for.

Run one beside each TaskManager, in the same network namespace::

    python -m pipelines.worker_pool

Beam's own pool does not fit. It listens on every interface, where anyone could make it run code
with the scan's credentials, and it never reads its workers' output, so a worker that prints
enough hangs.
"""

import argparse
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import grpc
from apache_beam.portability.api import (
    beam_fn_api_pb2,
    beam_fn_api_pb2_grpc,
    beam_provision_api_pb2,
    beam_provision_api_pb2_grpc,
)
from google.protobuf import json_format, text_format

from transforms.errors import UserError

DEFAULT_PORT = 50000  # Beam's convention for a pool beside a TaskManager
_ANSWER_SECONDS = 60
_CHECK_SECONDS = 1


class _Pool(beam_fn_api_pb2_grpc.BeamFnExternalWorkerPoolServicer):
    """Keeps each worker for as long as its TaskManager keeps the worker's endpoints open.

    Requests to stop are no use for that: they name a worker by an id that every TaskManager
    hands out, and a TaskManager that dies sends none.
    """

    def __init__(self) -> None:
        self._closing = threading.Event()
        self._supervisors: list[threading.Thread] = []

    def StartWorker(
        self, request: beam_fn_api_pb2.StartWorkerRequest, context: grpc.ServicerContext
    ) -> beam_fn_api_pb2.StartWorkerResponse:
        worker = subprocess.Popen(
            # -P: a folder named `transforms` in the working directory must not shadow ours.
            [sys.executable, "-P", "-m", "apache_beam.runners.worker.sdk_worker_main"],
            env=os.environ | _worker_environment(request),
            stdin=subprocess.DEVNULL,
            process_group=0,
        )
        supervisor = threading.Thread(target=self._supervise, args=(worker, request))
        supervisor.start()
        self._supervisors.append(supervisor)
        return beam_fn_api_pb2.StartWorkerResponse()

    def StopWorker(
        self, request: beam_fn_api_pb2.StopWorkerRequest, context: grpc.ServicerContext
    ) -> beam_fn_api_pb2.StopWorkerResponse:
        return beam_fn_api_pb2.StopWorkerResponse()

    def close(self) -> None:
        self._closing.set()
        for supervisor in self._supervisors:
            supervisor.join()

    def _supervise(
        self, worker: subprocess.Popen[bytes], request: beam_fn_api_pb2.StartWorkerRequest
    ) -> None:
        """Kill a worker's process group once the pool closes or its TaskManager is gone."""
        while not self._closing.wait(_CHECK_SECONDS) and worker.poll() is None:
            try:
                _provision_info(request, timeout=_CHECK_SECONDS)
            except grpc.RpcError as error:
                if error.code() != grpc.StatusCode.DEADLINE_EXCEEDED:  # which is only a pause
                    break
        # Files are committed whole, so no moment is unsafe for this.
        with suppress(ProcessLookupError):
            os.killpg(worker.pid, signal.SIGKILL)
        worker.wait()


def _provision_info(
    request: beam_fn_api_pb2.StartWorkerRequest, timeout: float
) -> beam_provision_api_pb2.ProvisionInfo:
    no_proxy = [("grpc.enable_http_proxy", 0)]
    with grpc.insecure_channel(request.provision_endpoint.url, no_proxy) as channel:
        answer = beam_provision_api_pb2_grpc.ProvisionServiceStub(channel).GetProvisionInfo(
            beam_provision_api_pb2.GetProvisionInfoRequest(),
            metadata=[("worker_id", request.worker_id)],
            timeout=timeout,
        )
    return answer.info


def _worker_environment(request: beam_fn_api_pb2.StartWorkerRequest) -> dict[str, str]:
    """The variables from which Beam's worker learns its job, as Beam's container sets them."""
    job = _provision_info(request, timeout=_ANSWER_SECONDS)
    unproxied = os.environ.get("no_grpc_proxy") or os.environ.get("no_proxy", "")  # noqa: SIM112
    return {
        "no_grpc_proxy": f"localhost,127.0.0.1,{unproxied}",  # the TaskManager is on loopback
        "WORKER_ID": request.worker_id,
        "CONTROL_API_SERVICE_DESCRIPTOR": text_format.MessageToString(request.control_endpoint),
        "LOGGING_API_SERVICE_DESCRIPTOR": text_format.MessageToString(request.logging_endpoint),
        "PIPELINE_OPTIONS": json_format.MessageToJson(job.pipeline_options),
        "RUNNER_CAPABILITIES": " ".join(job.runner_capabilities),
    }


@contextmanager
def serving(port: int = 0) -> Iterator[str]:
    """Serve a pool on loopback and yield its address. Port 0 stands for any free port."""
    pool = _Pool()
    server = grpc.server(ThreadPoolExecutor(), options=[("grpc.so_reuseport", 0)])
    beam_fn_api_pb2_grpc.add_BeamFnExternalWorkerPoolServicer_to_server(pool, server)
    try:
        port = server.add_insecure_port(f"127.0.0.1:{port}")
    except RuntimeError:
        raise UserError(f"port {port} is taken: is a worker pool running already?") from None
    server.start()
    try:
        yield f"127.0.0.1:{port}"
    finally:
        server.stop(grace=None).wait()
        pool.close()


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m pipelines.worker_pool", description=__doc__.partition("\n")[0]
    )
    parser.add_argument("--port", type=int, default=DEFAULT_PORT, help="default: %(default)s")
    port = parser.parse_args(argv).port
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt), serving(port) as address:
            print(f"Worker pool listening on {address}", flush=True)
            threading.Event().wait()
    except UserError as error:
        sys.exit(f"error: {error}")
