"""Real papers, and composed figures that each reuse a panel of several of them."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from benchmarks import composing
from benchmarks.experiment import table
from benchmarks.reuse.matching import Picture, Tally, find_pairs, fingerprint_file
from benchmarks.reuse.sources import MAX_FRAMES, blot_papers
from cmfd.reuse import Fingerprint
from cmfd.verification import PASSING_SCORE

PER_FIGURE = {"blot": 7, "micrograph": 5}  # the fewest panels of a composed figure

Panels = list[tuple[Path, np.ndarray]]  # each with its paper


def choose(data: Path, count: int) -> list[Path]:
    """Papers that the fit of the blots' codes did not read, each once, evenly from the lists."""
    seen = {path.read_bytes() for path in blot_papers(data)}
    listed = [*data.glob("papers/authentic/*.pdf"), *data.glob("figures/unseen/authentic/*.pdf")]
    papers = [
        path
        for content, path in {p.read_bytes(): p for p in sorted(listed)}.items()
        if content not in seen
    ]
    return [papers[at] for at in np.unique(np.linspace(0, len(papers) - 1, count).astype(int))]


def take_panels(fingerprinted: Sequence[tuple[Picture, Fingerprint]]) -> dict[str, Panels]:
    """By kind, a panel from each paper's fullest page of that kind, if `composing` can use any."""
    taken = defaultdict(list)
    for kind, name in (("blot", "blot"), ("micrograph", "panel")):
        pages = Counter(picture for picture, each in fingerprinted if each.kind == name)
        fullest = {picture.path: picture for picture, _ in pages.most_common()[::-1]}
        for path, picture in sorted(fullest.items()):
            panels = [panel for each, panel in composing.material(picture.decode()) if each == kind]
            taken[kind] += [(path, panel) for panel in panels[len(panels) // 2 :][:1]]
    return taken


def compose(taken: dict[str, Panels], folder: Path) -> Iterator[tuple[Path, Path, str]]:
    """Write figures of edited panels. Yields each figure with a paper, and the kind they share."""
    rng = np.random.default_rng(0)
    for kind, panels in taken.items():
        size = PER_FIGURE[kind]
        for start in range(0, len(panels) - size + 1, size):
            papers, edited = [], []
            for number, (paper, panel) in enumerate(panels[start : start + size], start):
                edit = composing.EDITS[number % len(composing.EDITS)]
                panel = np.ascontiguousarray(composing.edited(panel, edit, kind == "blot", rng))
                stretch = rng.uniform(1.1, 1.5 if kind == "blot" else 1.25)
                if edit in ("stretch", "all"):
                    panel = cv2.resize(panel, None, fx=1, fy=stretch)
                papers.append(paper)
                edited.append(panel)
            path = folder / f"{kind}-{start}.png"
            cv2.imwrite(
                str(path), composing.compose(kind, edited, "none", False, rng).pixels[..., ::-1]
            )
            yield from ((path, paper, kind) for paper in papers)


def read(paths: Sequence[Path], tally: Tally) -> list[tuple[Picture, Fingerprint]]:
    return [each for path in paths for each in fingerprint_file(path, tally, True, MAX_FRAMES)]


def measure(papers: Sequence[Path]) -> None:
    tally = Tally()
    fingerprinted = read(papers, tally)
    with tempfile.TemporaryDirectory() as folder:
        planted = list(compose(take_panels(fingerprinted), Path(folder)))
        figures = sorted({figure for figure, _, _ in planted})
        pairs = find_pairs(
            fingerprinted + read(figures, tally), tally, lru_cache(8)(Picture.decode)
        )
    flagged = {(a.path, b.path) for a, b, found in pairs if found.score >= PASSING_SCORE}
    rows = []
    for kind in PER_FIGURE:
        found = [(figure, paper) in flagged for figure, paper, each in planted if each == kind]
        rows.append((f"Shared {kind}s found", f"{sum(found)} of {len(found)}"))
    others = sorted(flagged - {(figure, paper) for figure, paper, _ in planted})
    print("\n".join(f"{first.name} {second.name}" for first, second in others))
    panels = sum(each.is_panel for _, each in fingerprinted)
    rows += [
        ("Other pairs of files flagged", f"{len(others)}"),
        ("Panels; proposed; compared", f"{panels}; {tally['proposed']}; {len(pairs)}"),
    ]
    print(table(("", f"{len(papers)} papers"), rows))
