import pytest

from cmfd.settings import WEIGHTS
from cmfd.verification import load_model, threshold_for
from pipelines import cli
from pipelines.cli.options import settings_from
from tests.scanning import honest, stored_rows, write


def test_a_rate_of_false_alarms_sets_the_threshold(scan, tmp_path):
    write(tmp_path, {"a.png": honest()})
    assert scan(tmp_path / "a.png", "-o", tmp_path / "out", "--false-alarms", "0.1%").status == 0
    [row] = stored_rows(tmp_path / "out")
    assert row["threshold"] == threshold_for(load_model(), "default", 0.001) > 0.5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_that_windows_has_saved_is_the_same(tmp_path, encoding):
    (file := tmp_path / "m.json").write_text(WEIGHTS.read_text(), encoding, newline="\r\n")
    settings = settings_from(cli.parse(["inspect", "a.png", "--model", str(file)]))
    assert settings.model == WEIGHTS.read_text()


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--false-alarms", "1e-6"], 2, "support rates from"),
        (["--false-alarms", "often"], 2, "must be a share between 0 and 1"),
        (["--false-alarms", "1%", "--threshold", "0.4"], 2, "not allowed with"),
        (["--false-alarms", "1%", "--preset", "paper"], 2, "`paper` has no judge"),
        (["--model", "a.png"], 1, "a.png is not a model that `cmfd fit` wrote"),
        (["--model", "none.json"], 1, "none.json"),
    ],
)
def test_a_wrong_rate_or_model_stops_the_scan(
    scan, tmp_path, monkeypatch, options, status, message
):
    monkeypatch.chdir(write(tmp_path, {"a.png": honest()}))
    outcome = scan("a.png", "-o", "out", *options)
    assert outcome.status == status
    assert message in outcome.err
    assert not (tmp_path / "out").exists()
