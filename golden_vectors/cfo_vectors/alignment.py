"""Lining a dump up with the model's words, and finding the first difference."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import compress, count, islice
from operator import ne

from cfo_model.spec.ports import Bus
from cfo_vectors.word_file import WordFile
from cfo_vectors.words import Word, describe, length_fault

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


def find_offset(expected: WordFile, seen: WordFile) -> int:
    """The offset at which the dump's rare words meet their like; 0 if none does.

    If it changes on the way, the first counts, so that a lost word is named where it was lost.
    """
    voters = list(islice(enumerate(seen), 0, None, len(seen) // _VOTERS + 1))
    places: dict[Word, list[int]] = {word: [] for _, word in voters}
    for index, word in enumerate(expected):
        if word in places and len(places[word]) <= _RARE:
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


def align(bus: Bus, expected: WordFile, seen: WordFile, offset: int, *, whole: bool) -> Alignment:
    """Compare where the two overlap. With `whole`, each must begin and end where the other does.

    Otherwise the dump may be a window on the model's words. It may also begin with words from
    before them, if those are idle or fewer than the rest, and end with zeros.
    """
    lead = max(-offset, 0)
    if whole or (lead > len(seen) - lead and not _all_are(seen[0], seen, 0, lead)):
        offset = lead = 0
    # The dump spans the model's indices from `first` up to `end`.
    first, end = max(offset, 0), len(seen) + offset
    if not whole and _all_are(0, seen, len(expected) - offset, len(seen)):
        end = min(end, len(expected))
    common = min(end, len(expected))
    differs = map(ne, expected.span(first, common), seen.span(lead, len(seen)))
    index, difference = next(compress(count(first), differs), None), None
    if index is not None:
        difference = describe(bus, expected[index] or 0, seen[index - offset])
    elif end > len(expected) or (whole and end < len(expected)):
        index, difference = common, length_fault(len(expected), end)
    elif len(seen) and common == first:
        index, difference, end = 0, length_fault(len(expected), len(seen)), len(seen)
    return Alignment(
        offset=offset,
        compared=common - first,
        expected=len(expected),
        skipped=len(seen) - (end - first),
        index=index,
        difference=difference,
    )


def _all_are(value: Word, words: WordFile, first: int, end: int) -> bool:
    return all(word == value for word in words.span(first, end))
