"""Lay out the public images that a list names, from clones of their git repositories.

python -m benchmarks.restore LIST CLONES OUT [--clone-from https://github.com]

LIST is a CSV file with the columns set, kind, name, image and mask. An image goes to
OUT/<set>/<kind>/<name>, and its mask to OUT/<set>/masks/<stem>.png. Finished rows are skipped, and
those that cannot be had are counted by cause.

`image` is a source, and `mask` is any number of them, joined by "|":

  owner/name:BLOB                 a file, by its git id, in the clone CLONES/owner+name/repo
  owner/name:BLOB:path/in/it      a member of a zip or tar file
  owner/name:BLOB:page2/image0    the first picture that a PDF's second page draws
"""

import argparse
import csv
import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pypdfium2 as pdfium
from PIL import Image

CONVERTED = (b"BM", b"II*\0", b"MM\0*")  # BMP and TIFF become PNG, where a row's name asks for it
BLUE_BACKGROUND = 0.3  # a mask with more than this share of pure blue has blue for "untouched"


class Unavailable(Exception):
    """A source cannot be read. The message names its repository and says why."""


class Row(NamedTuple):
    """A line of a list."""

    set: str
    kind: str
    name: str
    image: str
    mask: str

    def image_path(self, out: Path) -> Path:
        return out / self.set / self.kind / self.name

    def mask_path(self, out: Path) -> Path:
        return out / self.set / "masks" / f"{Path(self.name).stem}.png"

    def mask_sources(self) -> list[str]:
        return self.mask.split("|") if self.mask else []

    def is_in(self, out: Path) -> bool:
        return self.image_path(out).exists() and (not self.mask or self.mask_path(out).exists())


def read_list(file: Path) -> list[Row]:
    with file.open(newline="", encoding="utf-8") as lines:
        return [Row(*(row[column] for column in Row._fields)) for row in csv.DictReader(lines)]


def clone_path(clones: Path, repository: str) -> Path:
    return clones / repository.replace("/", "+") / "repo"


def clone(host: str, repository: str, target: Path) -> None:
    """Clone with all history, since a listed file may have been deleted. On failure, git says why.

    `target` appears only once it is whole.
    """
    print(f"Cloning {repository}", file=sys.stderr)
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        url, partial = f"{host.rstrip('/')}/{repository}", Path(scratch) / "repo"
        command = ["git", "clone", "--quiet", "--bare", "--", url, str(partial)]
        # GitHub asks for a password when a repository is gone.
        if subprocess.call(command, env=os.environ | {"GIT_TERMINAL_PROMPT": "0"}) == 0:
            partial.rename(target)


@lru_cache(maxsize=4)  # one archive holds the masks of many rows
def read_blob(clones: Path, repository: str, blob: str) -> bytes:
    folder = clone_path(clones, repository)
    if not folder.is_dir():
        raise Unavailable(f"{repository} is not cloned")
    git_dir = folder / ".git" if (folder / ".git").exists() else folder
    command = ["git", "--git-dir", str(git_dir), "cat-file", "blob", blob]
    if (answer := subprocess.run(command, capture_output=True)).returncode:
        raise Unavailable(f"the clone of {repository} lacks a listed file")
    return answer.stdout


def read_source(clones: Path, source: str) -> bytes:
    """The content of the file or member that `source` names. A PDF's picture comes as PNG."""
    repository, blob, *member = source.split(":", 2)
    data = read_blob(clones, repository, blob)
    try:
        return read_member(data, member[0]) if member else data
    except (LookupError, tarfile.TarError, zipfile.BadZipFile, pdfium.PdfiumError):
        raise Unavailable(f"a file of {repository} lacks {member[0]}") from None


def read_member(data: bytes, member: str) -> bytes:
    if data.startswith(b"%PDF"):
        return as_png(pdf_picture(data, member))
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as zipped:
            return zipped.read(member)
    with tarfile.open(fileobj=io.BytesIO(data)) as tar:
        if not (file := tar.extractfile(member)):
            raise KeyError(member)
        return file.read()


def pdf_picture(data: bytes, member: str) -> Image.Image:
    """The picture "pageN/imageK" in RGB, at its stored size. N counts from 1, and K from 0."""
    if not (place := re.fullmatch(r"page(\d+)/image(\d+)", member)):
        raise KeyError(member)
    with pdfium.PdfDocument(data) as document:
        page = document[int(place[1]) - 1]
        pictures = list(page.get_objects([pdfium.raw.FPDF_PAGEOBJ_IMAGE]))
        return pictures[int(place[2])].get_bitmap().to_pil().convert("RGB")


def as_png(picture: Image.Image) -> bytes:
    picture.save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def marked_pixels(data: bytes) -> np.ndarray:
    """A dataset's mask as booleans (height, width), true on both source and copy.

    It may be bright on black, red and green on blue, or a .npy file with a layer for each copy.
    """
    if data.startswith(np.lib.format.MAGIC_PREFIX):
        array = np.load(io.BytesIO(data))
        return array.any(axis=tuple(range(array.ndim - 2)))
    is_lit = np.array(Image.open(io.BytesIO(data)).convert("RGB")) >= 128
    is_blue = np.all(is_lit == (False, False, True), axis=2)
    return ~is_blue if is_blue.mean() > BLUE_BACKGROUND else is_lit.max(axis=2)


def write_row(row: Row, clones: Path, out: Path) -> None:
    """Write the row's image and mask. If a source is unavailable, write neither."""
    image = read_source(clones, row.image)
    if row.name.endswith(".png") and image.startswith(CONVERTED):
        image = as_png(Image.open(io.BytesIO(image)).convert("RGB"))
    if masks := [marked_pixels(read_source(clones, source)) for source in row.mask_sources()]:
        write_whole(row.mask_path(out), as_png(Image.fromarray(np.logical_or.reduce(masks))))
    write_whole(row.image_path(out), image)


def write_whole(file: Path, data: bytes) -> None:
    """An interrupted write leaves nothing in the file's folder, where a scan would find it."""
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.parents[1] / ".partial"
    partial.write_bytes(data)
    partial.replace(file)


def restore(rows: Sequence[Row], clones: Path, out: Path, host: str | None = None) -> list[str]:
    """Write the rows that `out` lacks, and return a line for each cause that left some out.

    With a `host`, such as "https://github.com", first clone the repositories that `clones` lacks.
    """
    wanted = [row for row in rows if not row.is_in(out)]
    sources = [source for row in wanted for source in (row.image, *row.mask_sources())]
    for repository in sorted({source.split(":")[0] for source in sources}):
        if host and not (target := clone_path(clones, repository)).is_dir():
            clone(host, repository, target)
    causes = Counter[str]()
    for row in wanted:
        try:
            write_row(row, clones, out)
        except Unavailable as cause:
            causes[str(cause)] += 1
    return [f"{count} left out: {cause}" for cause, count in sorted(causes.items())]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for name in ("list", "clones", "out"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--clone-from", metavar="URL", help="clone what CLONES lacks from here")
    args = parser.parse_args(arguments)
    if left_out := restore(read_list(args.list), args.clones, args.out, args.clone_from):
        raise SystemExit("\n".join(left_out))


if __name__ == "__main__":
    main()
