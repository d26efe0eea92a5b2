"""Families of pictures with the very same pixels: n of them make n - 1 pairs, and one query."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from transforms.matching.pictures import Picture
from transforms.storage import uris

MOST_ELDERS = 8  # of a family's earliest groups, among which a member seeks one that is not its own


class ExactCopy(NamedTuple):
    picture: Picture
    earlier: Picture


def split_families(pictures: Callable[[], Iterable[Picture]]) -> Iterator[Picture | ExactCopy]:
    """The earliest picture of each digest, and each new pair of a later one with an earliest.

    `pictures` is called twice, so that no family is held in memory.
    """
    elders: dict[bytes, list[Picture]] = defaultdict(list)
    for picture in pictures():
        by_group = {
            each.file.groups or each.file.uri: each
            for each in sorted([*elders[picture.digest], picture], key=_age, reverse=True)
        }
        elders[picture.digest] = sorted(by_group.values(), key=_age)[:MOST_ELDERS]
    yield from (family[0] for family in elders.values())
    for picture in pictures():
        for elder in elders[picture.digest]:
            if picture.table.output or _age(elder) >= _age(picture):
                break
            if picture.file.may_pair_with(elder.file):
                if picture.table.is_new or elder.table.is_new:
                    yield ExactCopy(picture, elder)
                break


def _age(picture: Picture) -> tuple:
    """A sort key: another output's pictures first, then by the run that fingerprinted them."""
    run_id = uris.name(picture.table.file.uri).partition("_")[0]
    return not picture.table.output, run_id, picture.file.uri, picture.position
