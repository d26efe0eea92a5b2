"""What users get: the wheel with no extras, in the environment that `make test-plain` builds.

A package of the `dev` extra can hide a missing dependency, or a fault in its plain counterpart.
"""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from cmfd.decoding import signatures
from tests.cmfd.decoding.samples import SAMPLES, heic, with_pillow
from tests.scanning import COPY, SOURCE, Outcome, stored_rows, texture, write
from tests.stores import free_port

pytestmark = [
    pytest.mark.plain,
    pytest.mark.skipif("PLAIN" not in os.environ, reason="`make test-plain` runs this"),
]

PHONE_SOURCE, PHONE_COPY = np.s_[400:800, 600:1000], np.s_[2000:2400, 3000:3400]


def run(program, *arguments, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = [Path(os.environ["PLAIN"], "bin", program), *arguments]
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    return Outcome(done.returncode, done.stdout, done.stderr)


def pasted(pixels, source, copy):
    pixels = pixels.copy()
    pixels[copy] = pixels[source]
    return pixels


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A folder in which a forgery in every format has been scanned."""
    small = pasted(texture(0, 180, 220), SOURCE, COPY)
    files = {name: encode(small) for name, (_, encode) in SAMPLES.items()}
    files["unreadable.pcx"] = with_pillow(small, "PCX")
    files["phone.heic"] = heic(pasted(texture(1, 3024, 4032), PHONE_SOURCE, PHONE_COPY))
    project = write(tmp_path_factory.mktemp("project") / "in", files).parent
    status, _, err = run("cmfd", "scan", "in", "--output", "out", cwd=project)
    assert status == 0, err
    assert "warning" not in err.lower()
    return project


@pytest.fixture(scope="module")
def rows(project):
    return {Path(row["uri"]).name: row for row in stored_rows(project / "out")}


def corners(row):
    [region] = row["regions"]
    return sorted((region[box]["y"], region[box]["x"]) for box in ("source_box", "copy_box"))


def test_the_environment_has_no_extras(tmp_path):
    extras = ["pillow_heif", "pandas", "s3fs", "gcsfs", "sklearn", "matplotlib"]
    code = f"from importlib.util import find_spec; print(list(filter(find_spec, {extras})))"
    assert run("python", "-c", code, cwd=tmp_path).out == "[]\n"


def test_there_is_a_sample_of_every_format():
    pixels = texture(0, 64, 96)
    readers = {signatures.identify(encode(pixels)) for _, encode in SAMPLES.values()}
    assert readers | {"RAW"} == set(signatures._READABLE)  # a DNG starts as a TIFF does


@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_is_read_and_its_copy_found(rows, name):
    row = rows[name]
    assert (row["status"], row["error"], row["format"]) == ("ok", None, SAMPLES[name][0])
    assert (row["height"], row["width"], row["forged"]) == (180, 220, True)
    assert np.allclose(corners(row), [(20, 16), (100, 130)], atol=8)


def test_a_phones_heic_is_read_and_its_copy_found(rows):
    """At this size, pixels that libheif has freed go back to the system."""
    row = rows["phone.heic"]
    assert (row["status"], row["height"], row["width"], row["forged"]) == ("ok", 3024, 4032, True)
    assert np.allclose(corners(row), [(400, 600), (2000, 3000)], atol=40)


def test_a_picture_that_cannot_be_read_gets_a_row_that_says_what_to_do(rows):
    assert rows["unreadable.pcx"]["status"] == "unsupported"
    assert "convert" in rows["unreadable.pcx"]["error"]


@pytest.mark.parametrize(("url", "extra"), [("s3://bucket/a", "s3"), ("gs://bucket/a", "gcs")])
def test_a_bucket_names_its_extra(tmp_path, monkeypatch, url, extra):
    for name in ("AWS_ENDPOINT_URL", "STORAGE_EMULATOR_HOST"):  # should a client be there after all
        monkeypatch.setenv(name, f"http://127.0.0.1:{free_port()}")
    status, _, err = run("cmfd", "scan", url, "--output", "out", cwd=tmp_path)
    assert status == 1
    assert f"[{extra}]" in err
    assert "Traceback" not in err


def test_a_fit_names_its_extra(project):
    status, _, err = run("cmfd", "fit", "in", "--output", "model.json", cwd=project)
    assert (status, "'.[fit]'" in err) == (1, True)


@pytest.mark.parametrize(
    ("command", "made"),
    [
        ("report out", "out/report/index.html"),
        ("export out case.pdf", "case.pdf"),
        ("demo", "out/demo/report/index.html"),
        (f"inspect in/{next(iter(SAMPLES))} --output stages.png", "stages.png"),
    ],
)
def test_the_other_commands_work(project, command, made):
    status, _, err = run("cmfd", *command.split(), cwd=project)
    assert status == 0, err
    assert (project / made).exists()
