"""Results change only together with `Settings.identity`, or audits would keep stale rows."""

import json

import pytest

import cmfd
from tests.releases import record_scores
from tests.releases.record_scores import COMMAND, RECORD, changes, measure


@pytest.mark.parametrize("preset", cmfd.PRESETS)
def test_equal_identities_give_equal_results(preset):
    recorded, measured = json.loads(RECORD.read_text()).get(preset, {}), measure(preset)
    assert measured["identity"] == recorded.get("identity"), f"the record is stale: run {COMMAND}"
    assert measured["results"].keys() == recorded["results"].keys(), f"run {COMMAND}"
    assert not changes(preset, recorded, measured), f"raise REVISION, then run {COMMAND}"


@pytest.mark.parametrize("change", [{"score": 0.9999}, {"area": 9000}, {"regions": 2}])
def test_other_results_are_recorded_only_under_another_identity(tmp_path, monkeypatch, change):
    def record(identity, result):
        measured = {"identity": identity, "results": {"image": result}}
        monkeypatch.setattr(record_scores, "measure", lambda _: measured)
        record_scores.main(file := tmp_path / "scores.json")
        return json.loads(file.read_text())["fast"]["results"]["image"]

    first = record("a", {"score": 0.999, "regions": 1, "area": 8000})
    with pytest.raises(SystemExit, match="raise REVISION"):
        record("a", first | change)
    assert record("b", first | change) == first | change
