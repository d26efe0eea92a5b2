"""From a file's candidates to its rows of `pairs/`: check their words, and then their pixels."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from typing import NamedTuple

import numpy as np

from cmfd import reuse
from cmfd.across_files import compare_files
from cmfd.geometry import Box, intersect
from cmfd.reuse import Fingerprint, Reuse
from transforms.audit import originals
from transforms.audit.originals import Problem
from transforms.matching.options import Search
from transforms.matching.pictures import Picture
from transforms.results import Row, kept_files, pairs
from transforms.sandbox import job
from transforms.storage import uris

MOST_COVERED = 0.5  # of a candidate's box, that a match with another file may have explained


class Match(NamedTuple):
    """A place that a picture may share with an earlier one."""

    picture: Picture
    other: Picture
    found: Reuse
    note: str | None = None


def exact_match(picture: Picture, other: Picture) -> Match:
    """Equal digests prove equal pixels, so no file need be read."""
    first, second = (
        Fingerprint(each.kind, (each.height, each.width), each.box, each.digest, 0, np.empty(0))
        for each in (picture, other)
    )
    found = reuse.check(first, second)
    assert found
    return Match(picture, other, replace(found, on_pixels=True))


def word_match(picture: Picture, words: bytes, other: Picture, other_words: bytes) -> Match | None:
    """What two stored fingerprints suggest. None for a pair that is left out, or not new."""
    if not (
        picture.file.may_pair_with(other.file) and (picture.table.is_new or other.table.is_new)
    ):
        return None
    guess = reuse.check(Fingerprint.from_bytes(words), Fingerprint.from_bytes(other_words))
    return Match(picture, other, guess) if guess else None


def judge_file(
    candidates: Iterable[Match], stored: Collection[pairs.Key], search: Search
) -> Iterator[Row]:
    """The new pairs of one file, given all its candidates and the keys of its `stored` pairs.

    Each place gets one match, the likeliest that holds, so n copies of a picture make n - 1 pairs.
    """
    by_other, explained = defaultdict(list), list[Match]()
    for match in sorted(candidates, key=_likeliest_first):
        by_other[match.other.file.uri].append(match)
    fetch = cache(lambda file: originals.fetch_one(search.output, file.to_open()))
    for guesses in sorted(by_other.values(), key=lambda some: _key(some[0]) not in stored):
        if _key(guesses[0]) in stored:
            explained += guesses
            continue
        guesses = [guess for guess in guesses if not _is_explained(guess, explained)]
        if doubtful := [guess for guess in guesses if not guess.found.on_pixels]:
            judged = _on_pixels(doubtful, fetch(doubtful[0].picture.file), search)
            guesses = [guess for guess in guesses if guess.found.on_pixels] + judged
        flagged: list[Match] = []
        for match in sorted(guesses, key=_likeliest_first):
            if match.found.score >= search.settings.threshold and not _is_explained(match, flagged):
                flagged.append(match)
        if flagged:
            explained += flagged
            for picture in flagged[0][:2] if search.keep_flagged else ():
                _keep(picture, search)
            yield _to_row(flagged)


def _on_pixels(guesses: Sequence[Match], data: bytes | Problem, search: Search) -> list[Match]:
    """Guesses about two files, judged on pixels or else with a note that says why not."""
    other_data = _fetch(guesses[0].other, search)
    if isinstance(other_data, Problem):
        cause = f"the earlier file {other_data.predicate}"
    elif isinstance(data, Problem):
        cause = f"the later file {data.predicate}"
    else:
        places = [(each.picture.frame, each.other.frame, each.found) for each in guesses]
        limits = search.limits
        try:
            found = job.run(compare_files, data, other_data, places, limits, timeout=limits.timeout)
            return [each._replace(found=one) for each, one in zip(guesses, found, strict=True)]
        except job.Failed as failure:
            cause = f"the pixels could not be compared: {failure}"
    return [each._replace(note=f"Judged on fingerprints alone, as {cause}.") for each in guesses]


def _fetch(picture: Picture, search: Search) -> bytes | Problem:
    return originals.fetch_one(picture.table.output or search.output, picture.file.to_open())


def _keep(picture: Picture, search: Search) -> None:
    sha256 = picture.file.sha256
    if not kept_files.exists(search.output, sha256):
        data = _fetch(picture, search)
        if not isinstance(data, Problem):
            kept_files.write(search.output, sha256, data)


def _likeliest_first(match: Match) -> tuple:
    found = match.found
    return -found.score, -_area(found.box), match.other.file.uri, found.box


def _is_explained(match: Match, others: Iterable[Match]) -> bool:
    box, frame = match.found.box, match.picture.frame
    shared = (intersect(box, each.found.box) for each in others if each.picture.frame == frame)
    return any(each and _area(each) > MOST_COVERED * _area(box) for each in shared)


def _area(box: Box) -> int:
    return box.width * box.height


def _files(match: Match) -> Row:
    ends = match.picture.file, match.other.file
    return dict(zip(pairs.KEY_COLUMNS, (v for e in ends for v in (e.uri, e.sha256)), strict=True))


def _key(match: Match) -> pairs.Key:
    return pairs.key_of(_files(match))


def _to_row(matches: Sequence[Match]) -> Row:
    output = matches[0].other.table.output
    return {
        **_files(matches[0]),
        **_columns(matches[0]),
        "other_output": output and uris.public(output),
        "other_matches": list(map(_columns, matches[1:])),
        "found_at": datetime.now(UTC),
    }


def _columns(match: Match) -> Row:
    """The fields of `pairs.MATCH`."""
    found = match.found
    same_names = "kind", "score", "transform", "homography", "rotation", "scale", "mirrored"
    return {
        **{name: getattr(found, name) for name in (*same_names, "matches", "on_pixels")},
        **{
            prefix + name: getattr(picture, name)
            for prefix, picture in (("", match.picture), ("other_", match.other))
            for name in ("frame", "width", "height")
        },
        "box": found.box._asdict(),
        "other_box": found.other_box._asdict(),
        "changes": [box._asdict() for box in found.changes],
        "note": match.note,
    }
