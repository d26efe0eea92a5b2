"""The table with which an evaluation ends."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from transforms.errors import printable
from transforms.inputs import labelled
from transforms.results import schema, scoring

Row = dict[str, Any]

NAMES_SHOWN = 20
_HEADINGS = ("set", "precision", "recall", "F1", "forgeries found", "false alarms", "AUC")
_END_HEADINGS = ("which end is pasted", "answered", "right")


def score_table(rows: Sequence[Row]) -> str:
    """The figures per set of the rows of `scores/`, and then the images that have a problem."""
    sets = defaultdict(list)
    for row in rows:
        sets[printable(row["set"])].append(row)
    lines = [_HEADINGS, *((name, *_figures(sets[name])) for name in sorted(sets))]
    if len(sets) > 1:
        lines.append(("(all images)", *_figures(rows)))
    unscored = [row for row in rows if row["status"] in (scoring.NO_MASK, scoring.BAD_MASK)]
    failed = [
        row for row in rows if row["status"] not in (schema.OK, scoring.NO_MASK, scoring.BAD_MASK)
    ]
    return "\n".join(
        [
            *aligned(lines),
            *_ends(sets),
            *named("Left out of precision, recall and F1 for lack of a usable mask", unscored),
            *named("Not scanned, and counted as missed or as a false alarm", failed),
        ]
    )


def _figures(rows: Sequence[Row]) -> list[str]:
    forged, authentic = (
        [r for r in rows if r["label"] == label] for label in (labelled.FORGED, labelled.AUTHENTIC)
    )
    scored = [row for row in rows if row["f1"] is not None]
    pixels = [
        f"{100 * fmean(row[name] for row in scored):.1f}" if scored else "-"
        for name in scoring.PixelScores._fields
    ]
    found = sum(row["forged"] is True for row in forged)
    alarms = sum(row["forged"] is not False for row in authentic)
    auc = "-"
    if forged and authentic:
        auc = f"{scoring.area_under_roc(_scores(forged, -1), _scores(authentic, 2)):.3f}"
    return [*pixels, share(found, len(forged)), share(alarms, len(authentic)), auc]


def _ends(sets: Mapping[str, Sequence[Row]]) -> list[str]:
    """Figures for the sets in which most masks mark one end alone of the pair that was found."""
    lines = []
    for name in sorted(sets):
        found = [row for row in sets[name] if row["marked_end"]]
        marked = Counter(row["marked_end"] for row in found)
        if marked[scoring.SOURCE] + marked[scoring.COPY] > marked[scoring.BOTH]:
            answers = [row["marked_end"] for row in found if row["copy_confidence"] is not None]
            right = answers.count(scoring.COPY)
            lines.append((name, share(len(answers), len(found)), share(right, len(answers))))
    return ["", *aligned([_END_HEADINGS, *lines])] if lines else []


def _scores(rows: Sequence[Row], if_not_scanned: float) -> list[float]:
    return [if_not_scanned if row["score"] is None else row["score"] for row in rows]


def share(count: int, total: int) -> str:
    return f"{count}/{total} {count / total:6.1%}" if total else "-"


def aligned(lines: Sequence[Sequence[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    return [
        "   ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in lines
    ]


def named(heading: str, rows: Sequence[Row]) -> list[str]:
    lines = [printable(f"  {row['uri']}: {row['error']}") for row in rows[:NAMES_SHOWN]]
    if len(rows) > NAMES_SHOWN:
        lines.append(
            f"  and {len(rows) - NAMES_SHOWN:,} more; see the column `error` of the scores"
        )
    return ["", f"{heading} ({len(rows):,}):", *lines] if rows else []
