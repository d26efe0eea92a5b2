"""PDFs, from a folder and a shard to the rows and the summary."""

import io
import zipfile

import numpy as np
from PIL import Image

from tests.cmfd.decoding.pdfs import paper
from tests.scanning import forged, stored_rows, texture, write
from transforms import read_runs


def test_each_pdf_gets_one_row(tmp_path, scan):
    forgery = paper(None, texture(1, 60, 80), None, np.asarray(Image.open(io.BytesIO(forged()))))
    with zipfile.ZipFile(shard := io.BytesIO(), "w") as archive:
        archive.writestr("packed.pdf", forgery)
    files = {
        "a.PDF": forgery,
        "cut.pdf": forgery[:-999],
        "text": paper(None),
        "z.zip": shard.getvalue(),
    }
    arguments = write(tmp_path / "in", files), "-o", tmp_path / "out"

    _, out, _ = scan(*arguments)

    assert "2 flagged, 1 failed" in out
    assert "without raster pictures." in out
    assert "--max-frames" not in out
    plain, cut, text, packed = stored_rows(tmp_path / "out")
    names = ("status", "format", "forged", "frames", "frames_scanned", "frame", "flagged_frames")
    for row in (plain, packed):
        assert [row[name] for name in names] == ["ok", "PDF", True, 2, 2, 3, [3]]
        assert (row["width"], row["height"], row["region_frames"]) == (220, 180, [[3, 3]])
    assert [text[name] for name in names] == ["ok", "PDF", False, 0, 0, None, []]
    assert (text["score"], text["width"], text["regions"]) == (0, None, [])
    assert cut["status"] == "truncated"

    scan(*arguments)
    assert read_runs(tmp_path / "out")["unchanged"].to_pylist() == [0, 4]
