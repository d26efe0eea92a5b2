"""The false alarms of `figures` on whole files, and the table for `--false-alarms`.

python -m benchmarks.papers PAPERS/authentic

PAPERS is the set of benchmarks/papers.csv. A finding between frames that papers_labels.csv gives a
`reuse` is no false alarm. The last line is `honest.figures` of the shipped model.
"""

import argparse
import csv
import json
from dataclasses import replace
from pathlib import Path

import cmfd

KEPT_SHARE = 0.3  # of the files, whose scores the table keeps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    with Path(__file__).with_name("papers_labels.csv").open(newline="") as lines:
        rows = [row for row in csv.DictReader(lines) if row["label"] == "reuse"]
    reused = {(r["file"], *sorted([int(r["frame"]), int(r["other_frame"])])) for r in rows}
    everything, scores = replace(cmfd.PRESETS["figures"], threshold=0.05), {}
    for path in sorted(parser.parse_args().folder.iterdir()):
        found = cmfd.detect_file(path, everything).findings
        false = [each.score for each in found if (path.name, *each.frames) not in reused]
        scores[path] = round(max(false, default=0.0), 5)
    papers = [score >= 0.5 for path, score in scores.items() if path.suffix == ".pdf"]
    print(f"Papers flagged: {sum(papers)} of {len(papers)}")
    highest = sorted(scores.values(), reverse=True)[: int(KEPT_SHARE * len(scores)) + 1]
    print(json.dumps({"images": len(scores), "scores": highest}))


if __name__ == "__main__":
    main()
