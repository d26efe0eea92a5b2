"""The few requests that a scan makes of Flink's REST API."""

import ipaddress
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO
from urllib.parse import urlsplit

import requests

from transforms.errors import UserError
from transforms.storage import uris

_ANSWER_SECONDS = 30
_SUBMIT_SECONDS = 900  # for the upload of a 200 MB jar, and for the translation of its graph
_ADVICE = "set --flink_master to the HOST:PORT of its web interface"

_JAVA_CAUSE = re.compile(r"^(?:Caused by: )?([a-z][\w.$]+\.\w+.*)", re.MULTILINE)
_PYTHON_ERROR = re.compile(r"^([\w.]*[A-Z]\w*): (.+)", re.MULTILINE)
_BEAMS_REMARK = re.compile(r" \[while running '.*?'\]")


class Refused(UserError):
    """Flink has answered, with an error."""


@dataclass(frozen=True)
class Cluster:
    """What the defaults of a job depend on."""

    series: str  # Flink's version without the patch level, such as "2.0"
    task_managers: int
    free_slots: int
    on_this_machine: bool


@dataclass(frozen=True)
class JobManager:
    """The REST endpoint at `url`. Every method raises UserError if it fails or refuses."""

    url: str

    def cluster(self) -> Cluster:
        overview = self._request("GET", "overview")
        if "flink-version" not in overview:
            raise UserError(f"{uris.public(self.url)} is not Flink; {_ADVICE}")
        # A TaskManager's path is its RPC address: pekko.tcp://flink@HOST:PORT/user/rpc/...
        paths = [each["path"] for each in self._request("GET", "taskmanagers")["taskmanagers"]]
        return Cluster(
            series=".".join(re.split("[.-]", overview["flink-version"])[:2]),
            task_managers=len(paths),
            free_slots=overview["slots-available"],
            on_this_machine=bool(paths) and all(map(_is_loopback, [self.url, *paths])),
        )

    def upload(self, jar: BinaryIO) -> str:
        """Upload a jar, and return its id."""
        files = {"jarfile": ("cmfd.jar", jar)}
        answer = self._request("POST", "jars/upload", _SUBMIT_SECONDS, files=files)
        return answer["filename"].rpartition("/")[2]

    def start(self, jar: str, entry_class: str, job: str) -> None:
        """Start the job of an uploaded jar, under the id `job`, and delete the jar."""
        try:
            request = {"entryClass": entry_class, "jobId": job}
            self._request("POST", f"jars/{jar}/run", _SUBMIT_SECONDS, json=request)
        finally:
            with suppress(UserError):
                self._request("DELETE", f"jars/{jar}")

    def state(self, job: str) -> str:
        """A job's state, such as "RUNNING". Once it is "FAILED", `failures` has the cause."""
        return self._request("GET", f"jobs/{job}")["state"]

    def failures(self, job: str) -> list[tuple[int, str]]:
        """The time in milliseconds and the root cause of a job's failures, oldest first."""
        entries = self._request("GET", f"jobs/{job}/exceptions")["exceptionHistory"]["entries"]
        return sorted((entry["timestamp"], root_cause(entry["stacktrace"])) for entry in entries)

    def cancel(self, job: str) -> None:
        self._request("PATCH", f"jobs/{job}?mode=cancel")

    def _request(
        self, method: str, path: str, seconds: float = _ANSWER_SECONDS, **body: Any
    ) -> dict[str, Any]:
        """The JSON answer to a request for `path`, which may take up to `seconds`."""
        where = uris.public(self.url)
        try:
            response = requests.request(method, f"{self.url}/v1/{path}", timeout=seconds, **body)
        except requests.RequestException:
            raise UserError(f"Flink does not answer at {where}; {_ADVICE}") from None
        try:
            answer = dict(response.json())
        except (TypeError, ValueError):
            status = f"HTTP status {response.status_code}"
            raise UserError(
                f"{where} does not answer as Flink does ({status}); {_ADVICE}"
            ) from None
        if not response.ok:
            trace = "\n".join(map(str, answer.get("errors", [response.reason])))
            raise Refused(f"Flink at {where} refused the request: {root_cause(trace)}")
        return answer


def root_cause(trace: str) -> str:
    """The line that matters in a Java stack trace, which may have a Python traceback inside."""
    trace = _BEAMS_REMARK.sub("", trace)
    if "Traceback (most recent call last)" in trace and (errors := _PYTHON_ERROR.findall(trace)):
        ours = [text for kind, text in errors if kind.startswith("transforms.")]
        return uris.redact(ours[-1] if ours else ": ".join(errors[-1]))
    if "ExternalEnvironmentFactory" in trace and "UNAVAILABLE" in trace:
        return "a TaskManager has no worker pool; run `python -m pipelines.worker_pool` beside each"
    causes = _JAVA_CAUSE.findall(trace) or trace.splitlines() or ["no cause given"]
    return uris.redact(re.sub(r"(?:[a-z]\w*\.){2,}(?=[A-Z]\w*:)", "", causes[-1]))


def _is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
