"""cmfd installed outside the checkout, as users install it.

Each environment borrows its dependencies from the one that runs the tests, so nothing is
downloaded. test_plain_wheel.py checks that the declared dependencies suffice.
"""

import ast
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from tests.scanning import forged, honest, stored_rows, write

ROOT = Path(__file__).parents[1]
PACKAGES = ("cmfd", "transforms", "pipelines")


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    source = tmp_path / "source"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("*.pyc"))
    for file in [ROOT / "pyproject.toml", ROOT / "LICENSE", *ROOT.glob("README.md")]:
        shutil.copy(file, source)
    return source


def from_wheel(source):
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", cwd=source)
    return next(source.glob("dist/*.whl"))


def from_git(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    git = ["git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        run(*git, *arguments, cwd=source)
    return f"git+{source.as_uri()}"


def install(requirement, environment):
    """The new environment's Python, and the folder of its packages."""
    venv.create(environment, symlinks=True)
    python, packages = environment / "bin/python", next(environment.glob("lib/*/site-packages"))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    run(python, "-m", "pip", "install", "--no-compile", *offline, requirement)
    return python, packages


def test_git_installs_what_the_wheel_holds(source, tmp_path):
    _, packages = install(from_git(source), tmp_path / "an environment")
    with zipfile.ZipFile(from_wheel(source)) as wheel:
        names = {name for name in wheel.namelist() if not name.endswith("/RECORD")}
        assert [name for name in names if wheel.read(name) != (packages / name).read_bytes()] == []
    installed = [file for name in PACKAGES for file in (packages / name).rglob("*")]
    assert {str(file.relative_to(packages)) for file in installed if file.is_file()} < names
    assert (tmp_path / "an environment/bin/cmfd").exists()


def test_a_two_worker_scan_works_when_installed(source, tmp_path):
    python, packages = install(from_wheel(source), environment := tmp_path / "an environment")
    shutil.rmtree(source)

    shadow = b"raise SystemExit('the current folder was imported')"
    project = write(tmp_path / "project", {f"{name}/__init__.py": shadow for name in PACKAGES})
    write(project, {"in/a.png": forged(), "in/b.png": honest()})
    cmfd = environment / "bin/cmfd"
    shown = run(cmfd, "scan", "in", "--output", "out", "--workers", 2, cwd=project)
    assert "1 flagged" in shown
    assert "warning" not in shown.lower()
    assert [row["forged"] for row in stored_rows(project / "out")] == [True, False]
    assert str(packages) in run(python, "-P", "-c", "import transforms; print(transforms)")
    run(cmfd, "report", "out", cwd=project)  # needs the files that are not Python


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def packages_imported_by(files):
    imported = {module.partition(".")[0] for file in files for module in imports_of(file)}
    beams_own, optional = {"google", "grpc"}, {"pillow_heif"}
    third_party = imported - {*sys.stdlib_module_names, *PACKAGES, *beams_own, *optional}
    providers = packages_distributions()
    return {providers[name][0].lower().replace("_", "-") for name in third_party}


def test_every_import_is_a_declared_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    plain, fit = (
        {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}
        for requirements in (project["dependencies"], project["optional-dependencies"]["fit"])
    )
    files = {file for package in PACKAGES for file in (ROOT / package).rglob("*.py")}
    training = set((ROOT / "cmfd" / "training").rglob("*.py"))
    assert packages_imported_by(files - training) == plain
    assert packages_imported_by(training) - plain == fit
