"""Which failures are tried again, and what a repeated failure adds."""

import re
from pathlib import Path

import pytest

import cmfd
from tests.stored_rows import row, run_row, store
from transforms import Limits, results
from transforms.audit import history
from transforms.audit.history import Policy, Stored
from transforms.errors import UserError
from transforms.results import Tally, summary
from transforms.storage import File

LASTING = {"empty", "not_an_image", "unsupported", "truncated", "corrupt", "too_large", "timeout"}
PASSING = {"crashed", "detector_error", "missing", "denied", "store_error"}
AS_BEFORE = {
    "file_version": "v1",
    "settings_id": "s",
    "limits": str(Limits()),
    "cmfd_version": cmfd.__version__,
}


def failure(status, is_flagged, **columns):
    """The row of a file that failed whole, or that is flagged and has one failed frame."""
    columns = AS_BEFORE | {"file_size": 1, "error": "why", "error_status": status} | columns
    if is_flagged:
        return row(frames=3, frames_scanned=2, frames_failed=1, **columns)
    return row(status=status, forged=None, **columns)


def read_back(output, *rows, limits=None):
    store(output, 1, *rows)
    [file] = results.files_of_rows(str(output))
    policy = Policy("run", "s", limits or Limits(), rescan=False)
    return [Stored(*values) for values in policy.read(file, frozenset())]


def test_the_rule_covers_every_documented_status():
    page = (Path(__file__).parents[3] / "docs" / "results.md").read_text()
    table = page.split("### Statuses")[1].split("\n#")[0]
    named = re.findall(r"`(\w+)`", "".join(re.findall(r"(?m)^\|(.*?)\|", table)))
    assert set(named) == LASTING | PASSING


@pytest.mark.parametrize("is_flagged", [False, True])
@pytest.mark.parametrize("status", sorted(LASTING | PASSING))
def test_a_failure_stands_only_while_its_causes_do(tmp_path, status, is_flagged):
    changes = [{}, *({name: "other"} for name in AS_BEFORE)]
    stored = read_back(tmp_path, *(failure(status, is_flagged, **change) for change in changes))
    stands = [each.is_valid_for(File(each.uri, 1, "v1")) for each in stored]
    assert stands == [status in LASTING, False, False, False, False]


def test_a_flag_of_an_earlier_release_is_tried_again_if_it_names_an_error(tmp_path):
    whole = row(**AS_BEFORE, frames=3, frames_scanned=3)
    cut = whole | {"frames_scanned": 1, "error": "the time limit of 300 s ran out"}
    stored = read_back(tmp_path, whole, cut, limits=Limits(timeout=900))
    assert [each.valid_for_version for each in stored] == ["v1", None]


def test_a_flagged_file_with_a_failed_frame_fails_every_night_and_alerts_once(tmp_path):
    failed, nights = failure("crashed", is_flagged=True), []
    [stored] = read_back(tmp_path, failed)
    for new, known in ((failed, None), (failed, stored), (row(**AS_BEFORE, file_size=1), stored)):
        is_stored = history.count_outcome(new, known, counts := Tally())
        nights.append((is_stored, counts.sums["flagged"], counts.sums["failed"]))
    assert nights == [(True, 1, 1), (False, 0, 1), (True, 1, 0)]


def test_the_summary_names_failed_frames_and_figures():
    counts = Tally()
    counts.count(failure("corrupt", is_flagged=True) | {"panel_figures": True})
    counts.count(failure("corrupt", is_flagged=False, frames=9, frames_scanned=2, frames_failed=2))
    text = summary.summarize(run_row(**counts.columns()), "/out")
    assert "1 flagged, 2 failed." in text
    assert "Searched only in part, flagged or not: 2 files, 3 frames unseen." in text
    assert "--max-frames was reached in 1 file" in text
    assert re.search("several panels: in 1 document.*--preset figures", text)


def test_an_audit_in_which_the_detector_got_through_nothing_has_not_finished():
    run = run_row(scanned=2, failed=2, failures=[{"status": "detector_error", "count": 1}])
    with pytest.raises(UserError, match="the detector failed on every image"):
        history.check_detector(run, "/out")
    for some_verdict in ({"scanned": 3}, {"unchanged": 1}, {"partly_failed": 1}):
        history.check_detector(run | some_verdict, "/out")
