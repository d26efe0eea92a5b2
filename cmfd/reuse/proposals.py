"""From the votes of words to the pairs of fingerprints that are worth a check."""

from typing import NamedTuple

import numpy as np

from cmfd.reuse.consensus import agree
from cmfd.reuse.fingerprints import frames_of
from cmfd.reuse.joining import MAX_DISTANCE

MAX_PROPOSALS = 5  # of one fingerprint
MIN_WEIGHT = 0.7
UNBACKED = 0.25  # of its weight, that a vote keeps if no other agrees with it
NEIGHBOURS = 8  # votes for the same pair that each is compared with


class Proposal(NamedTuple):
    id: int
    other_id: int
    weight: float
    """About the number of rare words that the two share in one arrangement."""


def propose(votes: np.ndarray) -> list[Proposal]:
    """The few heaviest pairs of each `id`, given all its votes.

    A vote weighs less the more its codes differ and the commoner its word is. It counts in full
    only if another agrees with it on the transform.
    """
    if not len(votes):
        return []
    votes = votes[np.lexsort((votes["place"]["x"], votes["other_id"], votes["id"]))]
    ids, others = votes["id"], votes["other_id"]
    is_start = np.append(True, (ids[1:] != ids[:-1]) | (others[1:] != others[:-1]))
    pair, starts = is_start.cumsum() - 1, np.flatnonzero(is_start)

    weight = (1 - votes["distance"] / (MAX_DISTANCE + 6)) / np.sqrt(votes["count"].astype(float))
    first, second = frames_of(votes["place"]), frames_of(votes["other_place"])
    a = np.concatenate([np.flatnonzero(pair[n:] == pair[:-n]) for n in range(1, NEIGHBOURS + 1)])
    b = np.concatenate(
        [np.flatnonzero(pair[n:] == pair[:-n]) + n for n in range(1, NEIGHBOURS + 1)]
    )
    agreed = agree(first, second, a, b)
    is_backed = np.zeros(len(votes), bool)
    is_backed[a[agreed]] = is_backed[b[agreed]] = True
    totals = np.add.reduceat(weight * np.where(is_backed, 1, UNBACKED), starts)

    heavy = np.flatnonzero(totals >= MIN_WEIGHT)
    heavy = heavy[np.lexsort((-totals[heavy], ids[starts[heavy]]))]
    own = ids[starts[heavy]]
    heavy = heavy[np.arange(len(own)) - np.searchsorted(own, own) < MAX_PROPOSALS]
    columns = ids[starts[heavy]].tolist(), others[starts[heavy]].tolist(), totals[heavy].tolist()
    return list(map(Proposal, *columns))
