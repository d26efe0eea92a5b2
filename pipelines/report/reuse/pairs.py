"""A row of `pairs/` as the report knows it: both files, the findings, and their marks."""

import contextlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import product

import numpy as np

import cmfd
from pipelines.report.flagged import State
from pipelines.report.reuse.table import PairTable
from transforms import audit, results
from transforms.audit.moves import Move
from transforms.errors import UserError
from transforms.results import End, Row, StoredFinding, findings, pairs
from transforms.results.findings import Across
from transforms.results.marks import MarkIndex, Review

_COLUMNS = ("uri", "sha256", "file_size", "file_version", "format", "frames")
_NO_ROW = dict.fromkeys(_COLUMNS)
_LABEL_DIGITS = 5


@dataclass(frozen=True, slots=True)
class PairedFile:
    """One of a pair's files, which `output` has scanned."""

    uri: str
    sha256: str
    output: str
    state: State
    file_size: int | None
    file_version: str | None


@dataclass(frozen=True, slots=True)
class Pair:
    """Two files, and the places that they share. Each finding's copy is in the later file."""

    earlier: PairedFile
    later: PairedFile
    later_was_at: list[str]
    """Its URI before each move."""
    found_at: datetime
    run_id: str | None
    findings: list[StoredFinding]
    reviews: list[Review]

    @property
    def id(self) -> str:
        return self.findings[0].id.partition("-")[0]

    @property
    def score(self) -> float:
        return max(finding.score for finding in self.findings)

    @property
    def state(self) -> State:
        """An earlier file that could not be read when the pair was found has not gone since."""
        was_read = any(each.across and each.across.on_pixels for each in self.findings)
        states = {self.later.state, self.earlier.state if was_read else "current"}
        return "changed" if "changed" in states else "gone" if "gone" in states else "current"


def load_pairs(table: PairTable, facts: np.ndarray, marks: MarkIndex) -> dict[int, Pair]:
    """The pairs of some of a table's `facts`, by position."""
    output, moves = table.output, audit.moves.read(table.output)
    wanted = defaultdict(set)
    for _, row in table.rows(facts["position"], ["uri", "other_uri", "other_output"]):
        wanted[output].add(row["uri"])
        wanted[row["other_output"] or output].add(row["other_uri"])
    scanned = {each: _Scanned(each, uris, output) for each, uris in wanted.items()}
    families = {
        position: _digests(findings.FAMILY, moves, (row["other_uri"], row["other_sha256"]))
        for position, row in table.rows(facts["family"], pairs.KEY_COLUMNS)
    }
    family_at = dict(zip(facts["position"].tolist(), facts["family"].tolist(), strict=True))

    def pair_of(row: Row, family: Sequence[str]) -> Pair:
        there, here = scanned[row["other_output"] or output], scanned[output]
        earlier, later = (row["other_uri"], row["other_sha256"]), (row["uri"], row["sha256"])
        found = list(_findings(row, digests_of(row, moves), family, there.rows, here.rows))
        was_at = audit.moves.earlier_uris(moves, row["uri"])
        files = there.file(*earlier), here.file(*later)
        reviews = marks.reviews(found, was_at)
        return Pair(*files, was_at, row["found_at"], row["run_id"], found, reviews)

    return {at: pair_of(row, families[family_at[at]]) for at, row in table.rows(facts["position"])}


def digests_of(row: Row, moves: Sequence[Move]) -> list[str]:
    """What the ids of a pair's findings may start with. The first is the one to show."""
    return _digests(findings.PAIR, moves, *pairs.key_of(row))


def unless_unreadable(output: str, own_output: str) -> contextlib.suppress:
    """A context for reading an output. If one of `--against` has gone, its pairs still count."""
    return contextlib.suppress(*() if output == own_output else (UserError,))


class _Scanned:
    """What an output now says of some URIs."""

    def __init__(self, output: str, uris: Collection[str], own_output: str) -> None:
        self._output, self._gone = output, set[str]()
        self.rows: dict[str, Row] = {}
        with unless_unreadable(output, own_output):
            self._gone = audit.gone.read(output)
            for batch in results.current_rows(output, _COLUMNS):
                is_wanted = [uri in uris for uri in batch["uri"].to_pylist()]
                self.rows |= {row["uri"]: row for row in batch.filter(is_wanted).to_pylist()}

    def file(self, uri: str, sha256: str) -> PairedFile:
        row = self.rows.get(uri, _NO_ROW)
        if row["sha256"] not in (None, sha256):
            return PairedFile(uri, sha256, self._output, "changed", None, None)
        state: State = "gone" if uri in self._gone else "current"
        return PairedFile(uri, sha256, self._output, state, row["file_size"], row["file_version"])


def _digests(letter: str, moves: Sequence[Move], *files: tuple[str, str]) -> list[str]:
    """One for each combination of places that the files have had, the oldest first."""
    known_as = (
        [(each, sha256) for each in reversed([uri, *audit.moves.earlier_uris(moves, uri)])]
        for uri, sha256 in files
    )
    return [findings.digest(letter, *each) for each in product(*known_as)]


def _findings(
    row: Row,
    digests: Sequence[str],
    family: Sequence[str],
    earlier_rows: Mapping[str, Row],
    later_rows: Mapping[str, Row],
) -> Iterator[StoredFinding]:
    """A row's transforms go from the later file to the earlier, and a finding's the other way."""

    def end_of(match: Row, prefix: str, rows: Mapping[str, Row]) -> End:
        uri, frame = row[f"{prefix}uri"], match[f"{prefix}frame"] or 0
        place = findings.place_in(rows.get(uri, _NO_ROW), frame)
        return End(uri, row[f"{prefix}sha256"], frame, cmfd.Box(**match[f"{prefix}box"]), place)

    matches = [row, *(row["other_matches"] or ())]
    for number, match in enumerate(matches, start=1):
        source, copy = end_of(match, "other_", earlier_rows), end_of(match, "", later_rows)
        affine = [*match["transform"], [0, 0, 1]]
        across = Across(
            digests,
            family,
            row["found_at"],
            homography=np.linalg.inv(match["homography"] or affine).tolist(),
            sizes=[(match[f"{end}width"], match[f"{end}height"]) for end in ("other_", "")],
            changes=[cmfd.Box(**box) for box in match["changes"] or ()],
            on_pixels=match["on_pixels"],
        )
        places = findings.make_id(source._replace(uri="a"), copy._replace(uri="b")).partition("-")
        yield StoredFinding(
            id=f"{digests[0]}-{places[2]}",
            number=number,
            name=f"Reuse {digests[0][1:][:_LABEL_DIGITS]}" + f"-{number}" * (len(matches) > 1),
            source=source,
            copy=copy,
            **{name: match[name] for name in ("score", "matches", "kind", "note")},
            transform=np.linalg.inv(affine)[:2].tolist(),
            area=copy.box.width * copy.box.height,
            copy_confidence=None,
            frame=copy.frame,
            channel=None,
            across=across,
        )
