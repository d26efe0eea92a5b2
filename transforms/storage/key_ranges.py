"""Cut the rest of a sorted listing into ranges, at the prefixes in which its keys differ."""

import functools
from bisect import bisect_left
from collections import deque
from collections.abc import Callable

Range = tuple[str, str]  # the keys in (after, until]; an empty `until` is the listing's end

PROBES = 150  # about how many requests a split may cost
_ABOVE_ALL = chr(0x10FFFF)  # put after a prefix, it sorts after the keys that start so


def split(after: str, until: str, next_key: Callable[[str], str | None]) -> list[Range]:
    """Ranges that cover each key of (`after`, `until`] once. `next_key` asks the store.

    A range is cut at the first character in which its keys differ, into one part for each value
    that it has there: 16 for hex, or one for each year. Then the parts are cut in their turn.
    """
    probe = functools.cache(next_key)

    def has_probes() -> bool:
        return probe.cache_info().misses < PROBES

    done: list[Range] = []
    waiting = deque([(after, until)])
    while waiting and has_probes():
        parts = _parts(*waiting.popleft(), probe, has_probes)
        (waiting if len(parts) > 1 else done).extend(parts)
    return sorted([*done, *waiting])


def _parts(
    after: str, until: str, next_key: Callable[[str], str | None], has_probes: Callable[[], bool]
) -> list[Range]:
    def key_after(bound: str) -> str:
        key = next_key(bound) if not until or bound < until else None
        return key if key and (not until or key <= until) else ""

    def end_of(key: str, length: int) -> str:
        """The bound below which lie the keys that start as `key` does. "a" is no part of "ab"."""
        return key if length > len(key) else max(key, key[:length] + _ABOVE_ALL)

    if not (first := key_after(after)):
        return [(after, until)]
    lengths = range(1, len(first) + 2)
    depth = 1 + bisect_left(lengths, True, key=lambda n: bool(key_after(end_of(first, n))))
    parts, key = [], first
    while key and has_probes():
        cut = end_of(key, depth)
        if key := key_after(cut):
            parts.append((after, cut))
            after = cut
    return [*parts, (after, until)]
