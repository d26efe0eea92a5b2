import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks import headline, held_out
from cmfd.settings import WEIGHTS
from cmfd.training.recipes import AS_IT_IS
from cmfd.verification import load_model
from tests.scanning import COPY, SOURCE, forged, png, texture, write
from transforms.fitting import work


def write_fit(model, folds):
    """A fit's output, given each image's fold. The model of fold 1 flags nothing."""
    shipped = load_model(WEIGHTS.read_text())
    silent = {name: replace(judge, offset=-1000.0) for name, judge in shipped.finders.items()}
    for fold, each in enumerate([shipped, replace(shipped, anchor=1000.0, finders=silent)]):
        file = Path(work.fold_file(model, fold))
        write(file.parent, {file.name: each.to_text().encode()})
    plain = {"recipe": AS_IT_IS, "preset": "default", "error": None, "score": 0.0}
    rows = [{"uri": str(image), "fold": fold, **plain} for image, fold in folds.items()]
    pq.write_table(pa.Table.from_pylist(rows), Path(work.folder(model), work.HELD_OUT))


def arguments(host, tmp_path, *rows):
    places = ["--clones", str(tmp_path / "clones"), "--clone-from", host.url]
    return [str(tmp_path / "data"), "--list", host.listing(*rows), *places]


def test_one_command_goes_from_repositories_to_both_tables(host, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(held_out, "workers", lambda _: ThreadPoolExecutor(1))  # starts sooner
    mirrored, mask = texture(1, 180, 220).copy(), np.zeros((180, 220), bool)
    mirrored[COPY] = mirrored[SOURCE][:, ::-1]
    mask[SOURCE] = mask[COPY] = True
    contents = {"a": forged(), "b": png(mirrored), "c": png(texture(2, 180, 220)), "gt": png(mask)}
    sources = host.commit("ann/photos", contents)
    rows = [
        ("set", "forged", "a.png", sources["a"], sources["gt"]),
        ("set", "forged", "b.png", sources["b"], sources["gt"]),
        ("set", "authentic", "c.png", sources["c"], ""),
        ("set", "authentic", "d.png", "bob/gone:" + "1" * 40, ""),
    ]
    folder = write(tmp_path / "data/set", {"forged/unlisted.png": forged()})
    folds = {"forged/a.png": 1, "forged/b.png": 0, "authentic/c.png": 0}
    write_fit(model := str(tmp_path / "model.json"), {folder / k: v for k, v in folds.items()})

    with pytest.raises(SystemExit, match=r"only 3 of the 4 listed images.\n1 left out: bob/gone"):
        headline.main([*arguments(host, tmp_path, *rows), "--fit", model])

    shipped, validated = capsys.readouterr().out.split("Cross-validated:")
    assert "shipped model. It was fitted on the images" in shipped
    cells = r"\| (.+) \| (\d) of 2 \| (\d) of 1 \| \d+\.\d\d \|"
    default, fast, sift = "`--preset default`", "`--preset fast`", "OpenCV SIFT"
    assert re.findall(cells, shipped) == [(default, "2", "0"), (fast, "2", "0"), (sift, "1", "0")]
    assert re.findall(cells, validated) == [(default, "1", "0"), (fast, "1", "0"), (sift, "1", "0")]


def test_a_fit_that_cannot_serve_is_refused_before_any_scan(host, tmp_path):
    row = ("set", "authentic", "a.png", host.commit("ann/photos", {"a": b"no image"})["a"], "")
    given = [*arguments(host, tmp_path, row), "--fit", model := str(tmp_path / "model.json")]
    with pytest.raises(SystemExit, match=r"model\.json\.work beside it"):
        headline.main(given)
    write_fit(model, {tmp_path / "other/set/authentic/a.png": 0})
    with pytest.raises(SystemExit, match=r"no score for 1 images, such as .*data/set/authentic/a"):
        headline.main(given)


def test_without_images_there_is_no_table(host, tmp_path):
    with pytest.raises(SystemExit, match=r"no image to measure.\n1 left out: bob/gone"):
        headline.main(arguments(host, tmp_path, ("set", "authentic", "a.png", "bob/gone:12ab", "")))
