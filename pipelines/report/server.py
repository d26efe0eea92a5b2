"""Serve a report on loopback: its page, its marks, and the pixels of its flagged files.

Every path starts with a random token, so other users of the machine cannot get in. Host and Origin
are checked too, so a web site cannot reach it through the reviewer's browser.
"""

import contextlib
import json
import re
import secrets
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from pipelines.report import evidence
from pipelines.report.session import BadRequest, NotFound, ReviewSession
from transforms.errors import UserError

USUAL_PORT = 8347  # a browser keeps the reviewer's name, and unsaved marks, by port

_MAX_BODY_BYTES = 16 << 20
_PICTURE = re.compile(rf"{evidence.FOLDER}/([0-9a-f]+)\.(js|jpg)")
_ORIGINAL = re.compile(r"original/([0-9a-f]+)/([0-9]{1,9})/([01])\.png")
_TYPES = {"js": "text/javascript", "jpg": "image/jpeg"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class ReportServer(ThreadingHTTPServer):
    """Listens once it is made. With no `port`, it takes the usual one, or any if that is busy."""

    request_queue_size = 64

    def __init__(self, session: ReviewSession, port: int | None = None) -> None:
        self.session, self.token = session, secrets.token_urlsafe(24)
        for choice in (USUAL_PORT, 0) if port is None else (port,):
            try:
                super().__init__(("127.0.0.1", choice), _Handler)
                return
            except OSError as error:
                cause = error.strerror
        raise UserError(f"cannot listen on port {choice}: {cause}; choose another with --port")

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.server_port}/{self.token}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # else the browser has moved on
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: ReportServer
    timeout = 60  # seconds of silence from the browser

    def do_GET(self) -> None:
        if refusal := self._refusal():
            return self._send(HTTPStatus.FORBIDDEN, refusal.encode())
        try:
            self._send(HTTPStatus.OK, *self._answer(self.path.partition("?")[0].split("/", 2)[2]))
        except NotFound as error:
            self._send(HTTPStatus.NOT_FOUND, str(error).encode())
        except BadRequest as error:
            self._send(HTTPStatus.BAD_REQUEST, str(error).encode())
        except UserError as error:
            self._send(HTTPStatus.BAD_GATEWAY, str(error).encode(errors="replace"))

    do_POST = do_GET

    def _refusal(self) -> str | None:
        host, origin = self.headers["Host"], self.headers["Origin"]
        if host not in {f"{name}:{self.server.server_port}" for name in ("127.0.0.1", "localhost")}:
            return "this report is not served under that host name"
        if origin != f"http://{host}" and (origin or self.command != "GET"):
            return "the request did not come from the report's page"
        start = f"/{self.server.token}/".encode()
        if not secrets.compare_digest(self.path.encode()[: len(start)], start):
            return "open the whole address that `cmfd report --serve` printed when it last started"
        return None

    def _answer(self, path: str) -> tuple[bytes, str]:
        session = self.server.session
        if self.command == "POST":
            if path != "marks":
                raise NotFound("only marks can be saved")
            session.save(self._json())
            return b"{}", "application/json"
        if not path:
            return session.html(), "text/html; charset=utf-8"
        if path == "marks":
            return json.dumps(session.marks()).encode(), "application/json"
        if found := _PICTURE.fullmatch(path):
            return session.picture(found[1], found[2]), _TYPES[found[2]]
        if found := _ORIGINAL.fullmatch(path):
            return session.original(found[1], int(found[2]), int(found[3])), "image/png"
        raise NotFound("that is not a part of the report")

    def _json(self) -> Any:
        with contextlib.suppress(TypeError, ValueError, RecursionError):
            if 0 <= (size := int(self.headers["Content-Length"])) <= _MAX_BODY_BYTES:
                return json.loads(self.rfile.read(size))
        raise BadRequest(f"the body must be JSON of at most {_MAX_BODY_BYTES >> 20} MiB")

    def _send(self, status: int, body: bytes, kind: str = "text/plain; charset=utf-8") -> None:
        self.send_response(status)
        for name, value in (_HEADERS | {"Content-Type": kind, "Content-Length": len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Say nothing, as each path holds the token."""
