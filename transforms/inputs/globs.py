"""Match a path against a glob, both cut at their slashes."""

import fnmatch
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

WILDCARD = re.compile(r"[*?\[]")


class Match(NamedTuple):
    """Whether the path or a folder above it matches, and whether something below it may."""

    whole: bool
    so_far: bool


def composed(name: str) -> str:
    """`name` in Unicode's composed form, NFC."""
    return unicodedata.normalize("NFC", name)


def match(pattern: Sequence[str], parts: Iterable[str]) -> Match:
    """A part of `pattern` matches one of `parts`, as it stands or as a glob; "**" matches any.

    The two Unicode spellings of a letter such as "é" match each other.
    """
    end, pattern = len(pattern), list(map(composed, pattern))

    def skipping_stars(positions: set[int]) -> set[int]:
        for position in range(end):
            if position in positions and pattern[position] == "**":
                positions.add(position + 1)
        return positions

    positions = skipping_stars({0})
    for part in map(composed, parts):
        if end in positions:
            break
        positions = skipping_stars(
            {
                position + (pattern[position] != "**")
                for position in positions
                if part == pattern[position] or fnmatch.fnmatchcase(part, pattern[position])
            }
        )
    return Match(end in positions, bool(positions))
