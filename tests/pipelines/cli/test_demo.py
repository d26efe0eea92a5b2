import re
import sys

import cv2
import numpy as np
import pyarrow.parquet as pq

from pipelines import cli
from pipelines.cli.samples import make_samples
from tests import scanning


def test_the_demo_finds_its_copies_and_ends_with_the_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    output = tmp_path / "out/demo"
    for _ in range(2):  # the second time there is nothing to scan, and as much to show
        assert scanning.main(["demo"]) == 0
        printed = capsys.readouterr().out
        assert printed.endswith(f"Report: {output}/report/index.html\n")
        assert re.search(r"^coffee\.png .* \d\.\d\d +rotated (89|90|91)°", printed, re.MULTILINE)
        assert re.search(r"^launch\.jpg .* \d\.\d\d +rocket\.jpg, mirrored$", printed, re.MULTILINE)

    rows = pq.read_table(output / "results").to_pylist()
    samples = {f"{output}/{sample.folder}/{sample.name}": sample for sample in make_samples()}
    assert sorted((row["uri"], row["forged"]) for row in rows) == sorted(
        (uri, sample.mask is not None) for uri, sample in samples.items()
    )
    flagged = [row for row in rows if row["forged"]]
    for row in flagged:
        found = cv2.imdecode(np.frombuffer(row["mask"], np.uint8), cv2.IMREAD_GRAYSCALE) > 0
        truth = samples[row["uri"]].mask
        assert 2 * (found & truth).sum() / (found.sum() + truth.sum()) > 0.75, row["uri"]
    assert len(list(output.glob("report/evidence/*.js"))) == len(flagged) + 1


def test_without_scikit_image_the_demo_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "skimage", None)
    assert cli.main(["demo", "--output", str(tmp_path)]) == 1
    assert "pip install scikit-image" in capsys.readouterr().err
