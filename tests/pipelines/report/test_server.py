import http.client
import io
import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import requests
from PIL import Image

from pipelines.report import ReportServer
from pipelines.report import server as server_module
from transforms import results
from transforms.errors import UserError
from transforms.results.marks import MarkStore


@pytest.fixture
def server(archive):
    archive.flag("a.png", copies=2)
    archive.clear("honest.png")
    with archive.serving() as running:
        yield running


def ask(server, path, body=None, **headers):
    """The path is sent as it is, where `requests` would tidy it."""
    connection = http.client.HTTPConnection("127.0.0.1", server.server_port)
    if body is not None:
        headers = {"Origin": f"http://127.0.0.1:{server.server_port}"} | headers
        body = body if isinstance(body, bytes) else json.dumps(body)
    headers = {name: value for name, value in headers.items() if value}
    connection.request("POST" if body else "GET", path.format(f"/{server.token}"), body, headers)
    with connection.getresponse() as response:
        return response.status, response.read()


def first_file(server):
    return json.loads(ask(server, "{}/")[1].split(b'id="data">')[1].split(b"</script>")[0])[
        "files"
    ][0]


def mark(file, **changes):
    fields = {"mark": "confirmed", "reviewer": "Ada", "note": "", "at": "2026-01-02T03:04:05.678Z"}
    return {"file": file["id"], "finding": file["findings"][0]["id"]} | fields | changes


def test_it_answers_only_its_own_page_with_its_token(server, archive):
    marks, port = [mark(first_file(server))], server.server_port
    assert server.server_address[0] == "127.0.0.1"
    assert ask(server, "{}/", Host=f"localhost:{port}")[0] == 200
    for path, body, headers in [
        ("/", None, {}),
        ("/marks", marks, {}),
        ("{}x/", None, {}),
        ("{}/", None, {"Host": f"example.test:{port}"}),
        ("{}/marks", None, {"Origin": "http://example.test"}),
        ("{}/marks", marks, {"Origin": "http://127.0.0.1:1"}),
        ("{}/marks", marks, {"Origin": "null"}),
        ("{}/marks", marks, {"Origin": None}),
    ]:
        assert ask(server, path, body, **headers)[0] == 403, (path, headers)
    assert not Path(archive.output, "marks").exists()


def test_it_serves_only_the_report_and_the_flagged_pixels(server, archive):
    file = first_file(server)
    assert ask(server, f"{{}}/evidence/{file['drawings'][0]['key']}.jpg")[0] == 200
    original = Image.open(io.BytesIO(ask(server, f"{{}}/original/{file['id']}/2/1.png")[1]))
    np.testing.assert_array_equal(original, Image.open(file["uri"]))
    Path(archive.output, "report/evidence/abc.js").write_text("a reviewer's own file")
    for path in [
        *("evidence/abc.js", "evidence/../../runs/run-1.parquet", "../results/run-1.parquet"),
        *(file["uri"].replace(" ", "%20"), "original/00/1/0.png", f"original/{file['id']}/3/0.png"),
    ]:
        assert ask(server, f"{{}}/{path}")[0] == 404, path
    Path(file["uri"]).write_bytes(b"something else")
    changed = ask(server, f"{{}}/original/{file['id']}/1/0.png")
    assert changed == (502, b"the file has changed since the scan")


def test_a_bad_request_stores_nothing_and_a_stores_refusal_is_passed_on(server, archive):
    good = mark(file := first_file(server))
    wrong = {"mark": "maybe", "file": "0", "finding": "f0", "note": 1, "at": "now", "more": ""}
    for body in [b"[", b"1", [[]], *([good, mark(file) | {k: v}] for k, v in wrong.items())]:
        assert ask(server, "{}/marks", body)[0] == 400, body
    assert MarkStore(archive.output).read() == []

    (obstacle := Path(archive.output, "marks")).touch()
    status, message = ask(server, "{}/marks", [good])
    assert status == 502 and b"cannot write" in message
    obstacle.unlink()
    assert ask(server, "{}/marks", [good])[0] == 200


@pytest.mark.parametrize("store", ["s3"], indirect=True)
def test_reviewers_at_once_on_one_bucket_lose_no_mark(make_archive, store):
    archive = make_archive(store.new_bucket())
    archive.flag("a.png")
    with archive.serving() as first, archive.serving() as second, ThreadPoolExecutor(4) as pool:
        file = first_file(first)

        def save(number):
            marks = [mark(file, reviewer=str(number))]
            return ask((first, second)[number % 2], "{}/marks", marks)[0]

        assert set(pool.map(save, range(6))) == {200}
        (stored,) = json.loads(ask(second, "{}/marks")[1])[file["id"]]
    assert sorted(each["reviewer"] for each in stored) == list("012345")
    assert [each.verdict for each in results.read_marks(archive.output)] == ["confirmed"]


def test_a_busy_port_is_passed_over_unless_it_was_asked_for(server, monkeypatch):
    monkeypatch.setattr(server_module, "USUAL_PORT", server.server_port)
    with ReportServer(server.session) as other:
        assert other.server_port != server.server_port and other.token != server.token
    with pytest.raises(UserError, match="choose another with --port"):
        ReportServer(server.session, server.server_port)


def test_the_command_prints_its_address_and_needs_neither_beam_nor_the_detector(archive):
    archive.flag("a.png")
    archive.end_run()
    program = (
        "import sys; from pipelines import cli; assert cli.main(sys.argv[1:]) == 0;"
        "assert not {'apache_beam', 'cmfd.detector'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", program, "report", archive.output, "--serve", "--port=0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = next(line for line in process.stdout if line.startswith("Report:")).split()[1]
            assert "a.png" in requests.get(url).text
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0
