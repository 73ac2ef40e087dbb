"""Lining a dump up with the model's words, and finding the first difference."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from cfo_model.spec.ports import Bus
from cfo_vectors.words import Word, explain, first_difference

_VOTERS = 4096
_RARE = 16
_QUORUM = 8


@dataclass(frozen=True, kw_only=True)
class Alignment:
    """How the dump of one stream lies against the model."""

    offset: int
    """The model's index of the dump's first word; negative if the dump begins before the model."""
    compared: int
    expected: int
    """How many words the model has."""
    skipped: int
    """Words of the dump before the model's first, or zeros after its last."""
    index: int | None = None
    """The model's index of the first difference."""
    difference: str | None = None


def find_offset(expected: Sequence[int], seen: Sequence[Word]) -> int:
    """The offset at which the dump's rare words meet their like; 0 if none does.

    If it changes on the way, the first counts, so that a lost word is named where it was lost.
    """
    voters = list(enumerate(seen))[:: len(seen) // _VOTERS + 1]
    wanted, places = {word for _, word in voters}, defaultdict(list)
    for index, word in enumerate(expected):
        if word in wanted:
            places[word].append(index)
    votes: dict[int, list[int]] = defaultdict(list)
    for index, voter in voters:
        if voter is not None and len(places[voter]) <= _RARE:
            for place in places[voter]:
                votes[place - index].append(index)
    enough = min(max(map(len, votes.values()), default=0), _QUORUM)
    ranks = [
        (v[0], -len(v), abs(offset), offset) for offset, v in votes.items() if len(v) >= enough
    ]
    return min(ranks)[-1] if ranks else 0


def align(
    bus: Bus, expected: Sequence[int], seen: Sequence[Word], offset: int, *, whole: bool
) -> Alignment:
    """Compare where the two overlap. With `whole`, each must begin and end where the other does.

    Otherwise the dump may be a window on the model's words. It may also begin with words from
    before them, if those are idle or fewer than the rest, and end with zeros.
    """
    lead = max(-offset, 0)
    if whole or (lead > len(seen) - lead and len(set(seen[:lead])) > 1):
        offset = lead = 0
    # Filling in what the dump missed makes its indices the model's.
    first = max(offset, 0)
    words = [*expected[:first], *seen[lead:]]
    if not whole and all(word == 0 for word in words[len(expected) :]):
        words = words[: len(expected)]
    index = first_difference(expected if whole else expected[: len(words)], words)
    compared = min(len(words), len(expected)) - first
    if index is None and seen and not compared:
        words, index = list(seen), 0
    return Alignment(
        offset=offset,
        compared=compared,
        expected=len(expected),
        skipped=len(seen) - (len(words) - first),
        index=index,
        difference=None if index is None else explain(bus, expected, words, index),
    )
