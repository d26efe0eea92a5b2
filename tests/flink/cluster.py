"""A real Flink cluster on loopback, laid out as deploy/flink lays it out.

Each TaskManager has a worker pool beside it. On one machine they would all find the same pool
on port 50000, so here they share one, on a free port.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress

import yaml

SETTINGS = {
    "jobmanager.rpc.address": "127.0.0.1",
    "jobmanager.bind-host": "127.0.0.1",
    "jobmanager.memory.process.size": "1g",
    "rest.address": "127.0.0.1",
    "rest.bind-address": "127.0.0.1",
    "taskmanager.host": "127.0.0.1",
    "taskmanager.bind-host": "127.0.0.1",
    "taskmanager.memory.process.size": "2g",
    "taskmanager.numberOfTaskSlots": 1,
    "state.backend.type": "rocksdb",
    # A dead TaskManager is noticed by two heartbeats that find nobody: 20 s by default.
    "heartbeat.interval": "1 s",
}


def wait_for(condition, what, seconds=180):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.2)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Cluster:
    """A JobManager, TaskManagers with one slot each, and a worker pool. Logs go to `folder`."""

    def __init__(self, home, jar, folder, worker_environment):
        self.home, self.jar, self.folder = home, jar, folder
        self.worker_environment = worker_environment
        self.rest_port, self.pool_port = free_port(), free_port()
        self.processes = []
        self.task_managers = []

    @property
    def beam_args(self):
        """What `cmfd scan` needs to use this cluster."""
        return [
            "--runner=flink",
            f"--flink_master=127.0.0.1:{self.rest_port}",
            f"--flink_job_server_jar={self.jar}",
        ]

    @property
    def pool_args(self):
        """What makes a scan use this cluster's worker pool, rather than start workers itself."""
        return ["--environment_type=EXTERNAL", f"--environment_config=127.0.0.1:{self.pool_port}"]

    def start(self, task_managers):
        self._write_settings()
        self._start_flink("jobmanager")
        pool = [sys.executable, "-m", "pipelines.worker_pool", f"--port={self.pool_port}"]
        self._start("pool", pool, self.worker_environment)
        self.add_task_managers(task_managers)

    def add_task_managers(self, count):
        self.task_managers += [self._start_flink("taskmanager") for _ in range(count)]
        wait_for(self._is_complete, f"Flink to start (see the logs in {self.folder})")

    def kill_task_manager(self):
        victim = self.task_managers.pop()
        victim.kill()
        victim.wait()
        self.processes.remove(victim)

    def stop(self):
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(timeout=5)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def get(self, path):
        """Ask Flink's REST API."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{self.rest_port}/{path}", timeout=60) as answer:
            return json.load(answer)

    def job(self, name):
        """The details of the job called `name`, or None before it exists."""
        for job in self.get("jobs/overview")["jobs"]:
            if job["name"] == name:
                return self.get(f"jobs/{job['jid']}")

    def _is_complete(self):
        if any(process.poll() is not None for process in self.processes):
            raise RuntimeError(f"a part of the cluster has died: see the logs in {self.folder}")
        with suppress(OSError):
            return self.get("overview")["taskmanagers"] == len(self.task_managers)

    def _write_settings(self):
        stock = yaml.safe_load((self.home / "conf/config.yaml").read_text())
        # Short-lived JVMs on few cores spend more on the optimising compiler than it saves.
        java = "-Djava.net.preferIPv4Stack=true -XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
        settings = SETTINGS | {
            "env.java.opts.all": f"{stock['env']['java']['opts']['all']} {java}",
            "jobmanager.rpc.port": free_port(),
            "rest.port": self.rest_port,
            "io.tmp.dirs": str(self.folder),
            "web.tmpdir": str(self.folder),
        }
        (self.folder / "config.yaml").write_text(yaml.safe_dump(settings, width=sys.maxsize))
        logging = "log4j-console.properties"
        (self.folder / logging).write_bytes((self.home / "conf" / logging).read_bytes())

    def _start_flink(self, role):
        folders = dict.fromkeys(["FLINK_CONF_DIR", "FLINK_LOG_DIR"], str(self.folder))
        script = self.home / f"bin/{role}.sh"
        return self._start(role, [script, "start-foreground"], os.environ | folders)

    def _start(self, role, command, environment):
        with (self.folder / f"{role}-{time.time_ns()}.out").open("w") as log:
            process = subprocess.Popen(
                command, env=environment, stdout=log, stderr=log, cwd=self.folder, process_group=0
            )
        self.processes.append(process)
        return process
