"""Gets Flink from PyPI and builds Beam's job server with Maven, once, into .cache/flink."""

import hashlib
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).parents[2]
POM = ROOT / "deploy/flink/pom.xml"
CACHE = ROOT / ".cache/flink"
OPERATOR_VERSION = "1.10.0"
TRIES = 3


class Unavailable(Exception):
    """Flink cannot be set up on this machine; the message says why."""


def version(name):
    """A version that pom.xml declares: "beam.version", "flink.version" or "flink.series"."""
    return ElementTree.parse(POM).findtext(f"{{*}}properties/{{*}}{name}")


def check_tools():
    if missing := [tool for tool in ("java", "mvn") if not shutil.which(tool)]:
        raise Unavailable(
            f"Flink needs Java 17 and Maven, but PATH has no {' and no '.join(missing)}. "
            "On Debian or Ubuntu: apt-get install openjdk-17-jdk-headless maven"
        )


def flink_and_job_server():
    """Return Flink's home folder and the job server's jar."""
    check_tools()
    recipe = hashlib.sha256(POM.read_bytes()).hexdigest()[:12]
    with ThreadPoolExecutor() as threads:
        home = threads.submit(_cached, f"flink-{version('flink.version')}", _unpack_flink)
        jar = threads.submit(_cached, f"job-server-{recipe}.jar", _build_job_server)
        return home.result(), jar.result()


def operator_definition():
    """The text of the Kubernetes operator's definition of a FlinkDeployment."""
    check_tools()
    name = f"flink-kubernetes-operator-api-{OPERATOR_VERSION}.jar"

    def copy(scratch):
        artifact = f"-Dartifact=org.apache.flink:flink-kubernetes-operator-api:{OPERATOR_VERSION}"
        _maven("dependency:copy", artifact, f"-DoutputDirectory={scratch}")
        return scratch / name

    with zipfile.ZipFile(_cached(name, copy)) as jar:
        return jar.read("META-INF/fabric8/flinkdeployments.flink.apache.org-v1.yml").decode()


def _cached(name, make):
    """An interrupted `make` leaves nothing under `name`."""
    if not (CACHE / name).exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            make(Path(scratch)).rename(CACHE / name)
    return CACHE / name


def _unpack_flink(scratch):
    """PyFlink's wheel holds Flink's scripts and settings, and its companion holds the jars."""
    download = [sys.executable, "-m", "pip", "download", "--no-deps", "--dest", scratch]
    release = version("flink.version")
    # None of the wheel's Python is used, so any of its builds will do.
    any_build = ["--python-version=3.11", "--platform=manylinux1_x86_64"]
    _run(*download, *any_build, f"apache-flink=={release}")
    _run(*download, f"apache-flink-libraries=={release}")

    home = scratch / "pyflink"
    with zipfile.ZipFile(next(scratch.glob("*.whl"))) as wheel:
        wanted = ("pyflink/bin/", "pyflink/conf/")
        wheel.extractall(scratch, [name for name in wheel.namelist() if name.startswith(wanted)])
    for script in home.glob("bin/*.sh"):
        script.chmod(0o755)
    (home / "lib").mkdir()
    with tarfile.open(next(scratch.glob("*.tar.gz")), "r|gz") as libraries:
        for member in libraries:
            path = Path(member.name)
            if path.parent.name in ("bin", "lib") and path.suffix == ".jar":
                (home / path.parent.name / path.name).write_bytes(
                    libraries.extractfile(member).read()
                )
    return home


def _build_job_server(scratch):
    shutil.copy(POM, scratch)
    _maven("--file", scratch, "package")
    return scratch / "target/job-server.jar"


def _maven(*arguments):
    quick_start = f"{os.environ.get('MAVEN_OPTS', '')} -XX:TieredStopAtLevel=1"
    options = "--batch-mode", "--quiet", "--update-snapshots"  # the last forgets failed downloads
    _run("mvn", *options, *arguments, MAVEN_OPTS=quick_start)


def _run(*command, **environment):
    """Tries again, as a connection may drop mid-download. Maven and pip keep what has arrived."""
    for _ in range(TRIES):
        done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
        if not done.returncode:
            return
    raise Unavailable(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
