import csv
import subprocess

import pytest

from benchmarks.restore import Row
from tests.scanning import write


class Host:
    """A folder of git repositories that stands in for GitHub."""

    def __init__(self, folder):
        self.folder, self.url = folder, folder.as_uri()

    def git(self, repository, *arguments):
        author = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
        command = ["git", "-C", self.folder / repository, *author, *arguments]
        return subprocess.check_output(command, text=True).strip()

    def commit(self, repository, contents):
        """Returns the source of each file, by its name."""
        write(self.folder / repository, contents)
        for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "Add files"]):
            self.git(repository, *arguments)
        blobs = self.git(repository, "hash-object", *contents).split()
        return {name: f"{repository}:{blob}" for name, blob in zip(contents, blobs, strict=True)}

    def listing(self, *rows):
        with (file := self.folder / "list.csv").open("w", newline="") as lines:
            csv.writer(lines).writerows([Row._fields, *rows])
        return str(file)


@pytest.fixture
def host(tmp_path, monkeypatch):
    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "file")  # the loopback guard does not see into git
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", "/dev/null")
    (folder := tmp_path / "host").mkdir()
    return Host(folder)
