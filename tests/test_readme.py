"""The examples of the README run, and the manual's commands, folders and links exist."""

import re

import duckdb
import pytest

from pipelines.cli import entry
from tests import scanning
from tests.examples import README, ROOT, commands, examples
from tests.scanning import forged, honest, write

CONTRIBUTING = ROOT / "docs/contributing.md"
PAGES = [README, *sorted(ROOT.glob("docs/*.md"))]


def test_the_readmes_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(write(tmp_path, {"photos/one.png": forged(), "photos/two.png": honest()}))
    assert [command[0] for command in commands(README, "cmfd")] == ["scan", "report", "inspect"]
    for command in commands(README, "cmfd"):
        assert scanning.main(command) == 0
    assert (tmp_path / "out" / "report" / "index.html").exists()

    flagged = str(tmp_path / "photos" / "one.png")
    [script], [query] = examples(README, "python"), examples(README, "sql")
    exec(script, names := {})
    assert names["flagged"].uri.tolist() == [flagged]
    assert [row[0] for row in duckdb.sql(query).fetchall()] == [flagged]


def test_getting_started_uses_the_commands_that_are_run_above():
    assert commands(ROOT / "docs/getting-started.md", "cmfd") == [
        ["demo"],
        *commands(README, "cmfd"),
    ]


def test_every_command_in_the_manual_is_understood():
    calls = [entry.parse(command) for page in PAGES for command in commands(page, "cmfd")]
    local = [call for call in calls if getattr(call, "runner", None) == "direct"]
    assert {option for call in local for option in call.beam_args} == set()  # as typos go to Beam


def test_the_make_targets_exist():
    assert commands(README, "make") == [["demo"], ["test"]]
    named = re.findall(r"`make ([\w-]+)", CONTRIBUTING.read_text())
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert {"demo", "test", *named} <= set(targets)


def test_contributing_has_a_line_for_each_folder():
    [layout] = examples(CONTRIBUTING, "text")
    packages = ("cmfd", "transforms", "pipelines")
    folders = {file.parent.name for name in packages for file in ROOT.glob(f"{name}/*/__init__.py")}
    assert set(re.findall(r"^  (\w+)/", layout, re.MULTILINE)) == folders


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
