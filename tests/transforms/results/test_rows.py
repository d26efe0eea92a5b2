"""From the results of a file's pictures to the run's summary."""

from datetime import UTC, datetime

from cmfd import FrameResult
from cmfd.files import _best_view
from cmfd.steps import Plan, Step, to_result
from transforms.results import Tally, schema, summary, to_row


def row_of(*repeated_panels):
    """The row of a file, given the count for each view of each frame."""
    steps = []
    for frame, counts in enumerate(repeated_panels):
        views = [FrameResult(frame, 8, 8, 0.0, repeated_panels=count) for count in counts]
        steps.append(Step("localize", frame, (8, 8), results=(_best_view(views),)))
    row = dict.fromkeys(schema.RESULTS.names) | {"uri": "/a.tif"}
    return row | to_row(to_result(Plan("TIFF", 2, {0: None, 1: None}), steps), steps)


def test_repeated_panels_are_counted_once_per_frame_and_images_once_per_run():
    row = row_of([1, 2, 2], [3])
    assert (row["repeated_panels"], row["forged"], row["region_frames"]) == (5, False, [])

    tally, now = Tally(), datetime.now(UTC)
    for each in (row, row_of([0]), row | {"repeated_panels": None}):  # as in the first release
        tally.count(each)
    run = tally.columns() | {"started_at": now, "finished_at": now}
    assert run["with_repeated_panels"] == 1
    assert "Repeated panels, flagged or not: in 1 image." in summary.summarize(run, "/out")
