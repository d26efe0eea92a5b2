"""Tell someone how a run ended, where nobody sees an exit status."""

import json
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from transforms import storage
from transforms.audit import chats
from transforms.errors import UserError
from transforms.results import summary
from transforms.storage import HttpFailure, uris

POST_SECONDS = 30
FROM_FILE = "@"  # "@URI" names a file that holds the URL

_TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)


class Allowance(NamedTuple):
    """How many images may fail in a run: a count, or a share of all the audit's images."""

    amount: Fraction
    is_share: bool = False

    def is_exceeded(self, run: dict[str, Any]) -> bool:
        return run["failed"] > self.amount * (summary.images(run) if self.is_share else 1)


@dataclass(frozen=True)
class Alerts:
    """How a run's outcome reaches someone.

    Attributes:
        notify: The URL to post to, a secret.
        awaited: Whether the launching process waits to report the run. Until it has, the run's
            flags stay unreported; otherwise the graph's last step is the end of them.
    """

    max_failures: Allowance | None = None
    notify: str | None = field(default=None, repr=False)
    awaited: bool = False

    def has_too_many_failures(self, run: dict[str, Any]) -> bool:
        return self.max_failures is not None and self.max_failures.is_exceeded(run)

    def is_incomplete(self, run: dict[str, Any]) -> bool:
        """Whether the run saw less than `max_failures` allows. An empty input always is less."""
        has_empty_input = self.max_failures is not None and bool(run["empty_inputs"])
        return has_empty_input or self.has_too_many_failures(run)

    def describe(self, run: dict[str, Any], output: str) -> dict[str, Any]:
        """What is posted. Chat services get only `text`."""
        too_many = self.has_too_many_failures(run)
        return run | {
            "output": uris.public(output),
            "alert": too_many or summary.has_findings(run) or bool(run["empty_inputs"]),
            "too_many_failures": too_many,
            "text": "\n".join([summary.summarize(run, output), *summary.warnings(run, too_many)]),
        }

    def post(self, run: dict[str, Any], output: str) -> None:
        """Raises UserError if the summary was not taken."""
        if self.notify:
            url = url_of(self.notify)
            body = chats.body_for(url, self.describe(run, output))
            _post(url, json.dumps(body, default=datetime.isoformat).encode())


def url_of(notify: str) -> str:
    """The URL to post to: `notify`, or the content of the file after its @. No error quotes it."""
    if notify.startswith(FROM_FILE):
        content = storage.read_bytes(notify.removeprefix(FROM_FILE), patient=True)
        notify = content.decode(json.detect_encoding(content), "replace")  # heeds a BOM
    url = notify.strip()
    try:
        if uris.is_http(url) and urlsplit(url).hostname and len(url.split()) == 1:
            return url
    except ValueError:
        pass
    raise UserError("--notify takes an http:// or https:// URL, or @ and a file that holds one")


def _post(url: str, body: bytes) -> None:
    """The retries are ours, as those of urllib3 would write the URL to the workers' logs."""
    import requests  # slow to import

    host, causes = urlsplit(url).hostname, []

    def attempt() -> None:
        headers = {"Content-Type": "application/json"}
        try:  # a redirect would turn the post into a GET, which tells nobody
            answer = requests.post(
                url, body, headers=headers, timeout=POST_SECONDS, allow_redirects=False
            )
        except (requests.RequestException, ValueError) as error:
            causes.append(type(error).__name__)  # its text holds the URL
            raise ConnectionError from None
        if not 200 <= answer.status_code < 300:
            causes.append(f"HTTP {answer.status_code}")
            is_transient = answer.status_code in _TRANSIENT_STATUSES
            raise HttpFailure(answer.status_code, "", answer.headers) if is_transient else UserError

    try:
        storage.with_retries("post to", url, attempt, patient=True)
    except UserError:
        problem = f"{host} did not take its summary ({causes[-1]})"
        raise UserError(f"the scan is stored, but {problem}") from None
