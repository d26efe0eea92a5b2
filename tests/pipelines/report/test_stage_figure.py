from dataclasses import replace

import numpy as np
import pytest

from cmfd import Detection
from cmfd.detector import Trace
from pipelines.report.figure_layout import CAPTION, HEADER, MARGIN
from pipelines.report.stage_figure import draw_stages

IMAGE = np.full((840, 1120), 100, np.uint8)  # twice a panel's size
NO_PAIRS, COLD = np.empty((0, 2, 2)), np.zeros((84, 112))
NOTHING = Trace(
    keypoints=np.empty((0, 3)),
    word_matches=NO_PAIRS,
    phrase_matches=NO_PAIRS,
    saliency=COLD,
    roi=COLD,
    similarity=COLD,
    detection=Detection(False, 0.0, np.zeros(IMAGE.shape, bool), ()),
)
PAIR = np.array([[[780.0, 180.0], [820.0, 220.0]]])
HOT, MASK = COLD.copy(), NOTHING.detection.mask.copy()
HOT[18:22, 78:82] = MASK[180:220, 780:820] = 1


def panels(trace):
    figure = np.asarray(draw_stages(IMAGE, trace, "name", "verdict", []))
    rows = (HEADER + CAPTION + row * (CAPTION + 420 + MARGIN) for row in range(2))
    columns = [MARGIN + column * (560 + MARGIN) for column in range(4)]
    return np.array([figure[y : y + 420, x : x + 560] for y in rows for x in columns])


@pytest.mark.parametrize(
    ("panel", "change"),
    [
        (1, {"keypoints": np.array([[800.0, 200.0, 2.0]])}),
        (2, {"word_matches": PAIR}),
        (3, {"saliency": HOT}),
        (4, {"phrase_matches": PAIR}),
        (5, {"roi": HOT}),
        (6, {"similarity": HOT}),
        (7, {"detection": Detection(True, 1.0, MASK, ())}),
    ],
)
def test_each_step_shows_in_its_own_panel_at_its_own_place(panel, change):
    changed, y, x, _ = np.nonzero(panels(replace(NOTHING, **change)) != panels(NOTHING))
    assert set(changed) == {panel}
    assert (x.mean(), y.mean()) == pytest.approx((400, 100), abs=1)
