"""The tables with which a fit ends."""

from collections import defaultdict
from collections.abc import Sequence

from cmfd import PRESETS
from pipelines.cli.score_table import Row, aligned, named, share
from transforms.errors import printable


def fit_table(rows: Sequence[Row]) -> str:
    """What the new model flags where it was held out, beside the shipped one, under `default`."""
    from cmfd.training.recipes import AS_IT_IS, VARIANTS  # needs the `fit` extra

    honest, forged = defaultdict[str, list[Row]](list), defaultdict[str, list[Row]](list)
    for row in rows:
        if row["preset"] == "default" and not row["error"]:
            group = f"made: {row['recipe']}"
            if row["recipe"] in VARIANTS:
                is_plain = row["recipe"] == AS_IT_IS
                group = printable(row["set"]) if is_plain else f"all sets, {row['recipe']}"
            (forged if row["forged"] else honest)[group].append(row)
    lines = []
    for heading, groups in (("false alarms", honest), ("forgeries found", forged)):
        names = sorted(groups, key=lambda name: (name.startswith(("all sets, ", "made: ")), name))
        figures = [(name, *_flagged(groups[name])) for name in names]
        lines += [*aligned([(heading, "new, held out", "shipped"), *figures]), ""]
    failed = {row["uri"]: row for row in rows if row["error"]}
    return "\n".join([*lines[:-1], *named("Left out", list(failed.values()))])


def _flagged(rows: Sequence[Row]) -> list[str]:
    threshold = PRESETS["default"].threshold
    counts = (sum(row[name] >= threshold for row in rows) for name in ("score", "shipped_score"))
    return [share(count, len(rows)) for count in counts]
