import io

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from PIL import Image
from skimage import data

from tests.scanning import main, write
from transforms import read_results


@pytest.fixture
def labelled(tmp_path):
    """Two sets with one forgery: `both` marks its source and copy, `pasted` only the copy."""
    honest = data.coffee()[60:300, 130:450]
    forged = honest.copy()
    forged[140:220, 210:290] = honest[30:110, 40:120]
    pasted = np.zeros(honest.shape[:2], bool)
    pasted[140:220, 210:290] = True
    both = pasted.copy()
    both[30:110, 40:120] = True
    files = {
        "both/forged/found.png": forged,
        "both/masks/found_gt.bmp": both,
        "both/forged/missed.png": honest[:40, :40],
        "both/masks/missed_B.png": both[:40, 20:60],
        "both/forged/unmasked.png": honest[:40, :40],
        "both/authentic/honest.png": honest[:40, :40],
        "pasted/forged/copy.tif": forged,
        "pasted/masks/copy_mask.png": pasted,
        "pasted/forged/broken.png": honest[:1, :1],
        "pasted/masks/broken.png": pasted,
    }
    for name, pixels in files.items():
        (tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(pixels).save(tmp_path / "data" / name)
    (tmp_path / "data/pasted/forged/broken.png").write_text("<html>")
    (tmp_path / "data/both/forged/notes.txt").write_text("not an image")
    return tmp_path / "data"


def by_name(table):
    return {row["uri"].rpartition("/")[2]: row for row in table.to_pylist()}


def test_scores_are_written_printed_and_kept_current(labelled, tmp_path, capsys):
    out = tmp_path / "out"
    command = ["evaluate", str(labelled), "--output", str(out), "--workers", "1"]
    assert main([*command, "--pasted-only", "pasted"]) == 0
    scores, results = by_name(pq.read_table(out / "scores")), by_name(read_results(out))
    assert scores.keys() == results.keys()
    assert len(scores) == 6

    found = np.asarray(Image.open(io.BytesIO(results["found.png"]["mask"])), bool)
    truth = np.asarray(Image.open(labelled / "both/masks/found_gt.bmp"))
    f1 = 2 * (found & truth).sum() / (found.sum() + truth.sum())
    assert f1 > 0.7
    assert scores["found.png"]["f1"] == pytest.approx(f1)
    assert scores["copy.tif"]["precision"] > 0.6
    assert scores["missed.png"]["f1"] == scores["broken.png"]["f1"] == 0
    assert scores["unmasked.png"]["f1"] is scores["honest.png"]["f1"] is None

    printed = capsys.readouterr().out
    line = next(line for line in printed.splitlines() if line.startswith("both"))
    assert line.split()[3:] == [f"{50 * f1:.1f}", "1/3", "33.3%", "0/1", "0.0%", "0.667"]
    assert (scores["found.png"]["marked_end"], scores["copy.tif"]["marked_end"]) == ("both", "copy")
    ends = printed.partition("which end is pasted")[2].partition("\n\n")[0]
    assert ends.split() == ["answered", "right", "pasted", "1/1", "100.0%", "1/1", "100.0%"]
    assert "unmasked.png: no file in masks/" in printed
    assert "broken.png: the file is an HTML page" in printed

    (labelled / "both/forged/missed.png").unlink()
    Image.new("1", (9, 9)).save(labelled / "both/masks/found_gt.bmp")
    Image.new("L", (320, 240)).save(labelled / "pasted/forged/broken.png")
    assert main(command) == 0
    scores = by_name(pq.read_table(out / "scores"))
    assert by_name(read_results(out))["copy.tif"] == results["copy.tif"]
    assert "missed.png" not in scores
    assert scores["broken.png"]["status"] == "ok"
    assert scores["copy.tif"]["precision"] < 0.6
    assert scores["found.png"]["f1"] is None
    assert "found_gt.bmp is 9 x 9, and the image is 320 x 240" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["scores/scores.parquet", "results/00000000_schema.parquet"])
def test_another_programs_file_is_not_overwritten(labelled, tmp_path, capsys, name):
    pq.write_table(pa.table({"mine": [1]}), buffer := io.BytesIO())
    for content in (buffer.getvalue(), b"my notes"):
        out = write(tmp_path / "out", {name: content})
        assert main(["evaluate", labelled, "-o", out, "--workers", 1]) == 1
        assert name in capsys.readouterr().err
        assert (out / name).read_bytes() == content


def test_from_bucket_to_bucket(store, labelled):
    bucket = store.new_bucket()
    files = {f"data/{p.relative_to(labelled)}": p.read_bytes() for p in labelled.glob("*/*/*")}
    store.put(bucket, files)
    assert main(["evaluate", f"{bucket}/data/", "-o", f"{bucket}/out", "--workers", "1"]) == 0
    scores = by_name(pq.read_table(f"{bucket.split('://')[1]}/out/scores", filesystem=store.fs))
    assert len(scores) == 6
    assert scores["found.png"]["mask_uri"] == f"{bucket}/data/both/masks/found_gt.bmp"
    assert scores["found.png"]["f1"] > 0.7


@pytest.mark.parametrize(
    ("folder", "options", "status", "words"),
    [
        ("gone", [], 1, "does not exist"),
        ("data/both/forged", [], 1, "holds no labelled set"),
        ("data", ["--pasted-only", "casia"], 2, "no set 'casia', only both, pasted"),
        ("empty", [], 1, "has no images"),
    ],
)
def test_a_problem_is_named(labelled, tmp_path, capsys, folder, options, status, words):
    (tmp_path / "empty/forged").mkdir(parents=True)
    assert main(["evaluate", str(tmp_path / folder), "-o", f"{tmp_path}/out", *options]) == status
    assert words in capsys.readouterr().err.splitlines()[-1]
