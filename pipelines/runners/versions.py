"""Check that this process and a cluster have the same Beam and Python, before a job starts."""

import re
import sys
import zipfile

import apache_beam as beam

from transforms.errors import UserError

IMAGE_BEAM, IMAGE_PYTHON = "2.77.0", "3.11"  # what deploy/Dockerfile installs

_JAR_PROPERTIES = "org/apache/beam/sdk/sdk.properties"


def check_image(image: str) -> None:
    """Compare this process with a worker image: that of deploy/, unless its name says otherwise."""
    named_beam = re.search(r"(?:beam-?|_sdk:)(\d+\.\d+\.\d+)", image)
    named_python = re.search(r"py(?:thon)?-?(3\.\d+)", image)
    theirs = (
        named_beam[1] if named_beam else IMAGE_BEAM,
        named_python[1] if named_python else IMAGE_PYTHON,
    )
    ours = (beam.__version__, f"{sys.version_info.major}.{sys.version_info.minor}")
    if ours != theirs:
        raise UserError(
            f"this is Beam {ours[0]} on Python {ours[1]}, and the image should hold Beam "
            f"{theirs[0]} on Python {theirs[1]}; submit from the image or install those versions, "
            f"or if it does hold ours, end its tag in -beam{ours[0]}-py{ours[1]}"
        )


def check_job_server(jar: zipfile.ZipFile) -> None:
    """Compare this process with Beam's job server for Flink, if the jar states its version."""
    properties = jar.read(_JAR_PROPERTIES).decode() if _JAR_PROPERTIES in jar.namelist() else ""
    stated = re.search(r"^version=(\S+)", properties, re.MULTILINE)
    if stated and stated[1] != beam.__version__:
        raise UserError(
            f"this is Beam {beam.__version__}, and {jar.filename} holds Beam {stated[1]}; run "
            f"`pip install apache-beam=={stated[1]}`, or build it with "
            f"-Dbeam.version={beam.__version__}. The workers need the same"
        )
