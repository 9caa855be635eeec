"""The firms that a first scenario declares, with patterns that take their own stores and no others."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from scenarios.city.chains import matches, pattern_for, spelling_key
from scenarios.fitting.starter.grouping import Group
from scenarios.fitting.starter.names import StoreName

_FEWEST_STORES = 3
_FEWEST_FIRMS = 2


class GuessedChain(NamedTuple):
    """Stores that seem to belong together."""

    name: str
    patterns: list[str]
    stores: int
    typed: list[str]
    """Its names in the file, from the commonest down."""


def declared_chains(typed: Sequence[str], groups: Iterable[Group]) -> list[GuessedChain]:
    """From the largest down. A small firm with one name is left to [other_firms], unless there are too few others."""
    counts, spellings = Counter(typed), dict[str, list[str]]()
    for name, _ in counts.most_common():
        spellings.setdefault(spelling_key(name), []).append(name)
    chains: list[GuessedChain] = []
    for group in groups:
        # A scenario reads all spellings of a name as one firm, so they go with the first group that has one.
        keys = map(spelling_key, (group.name, *group.members))
        if names := sorted((name for key in keys for name in spellings.pop(key, [])), key=lambda name: -counts[name]):
            title = (
                group.name if all(spelling_key(group.name) != spelling_key(one.name) for one in chains) else names[0]
            )
            patterns = _patterns(title, group.spellings, names, counts.keys() - names)
            chains.append(GuessedChain(title, patterns, sum(counts[name] for name in names), names))
    chains += [GuessedChain(names[0], [], sum(counts[name] for name in names), names) for names in spellings.values()]
    ranked = enumerate(sorted(chains, key=lambda chain: -chain.stores))
    return [chain for rank, chain in ranked if rank < _FEWEST_FIRMS or chain.stores >= _FEWEST_STORES or chain.patterns]


def _patterns(title: str, spellings: list[str], names: list[str], others: set[str]) -> list[str]:
    """As wide as they can be without fitting another firm's name, so that they also serve a later list."""
    left = [name for name in names if spelling_key(name) != spelling_key(title)]
    shared, starts = list(map(pattern_for, spellings)), [pattern_for(_start_of(name)) for name in left]
    forms = [("{}*", shared), ("*{}", shared), ("*{}*", shared), ("{} *", shared), ("{}*", starts), ("{} #*", starts)]
    patterns: list[str] = []
    for pattern in dict.fromkeys(form.format(text) for form, texts in forms for text in texts):
        rest = [name for name in left if not matches(pattern, name)]
        if len(rest) < len(left) and not any(matches(pattern, name) for name in others):
            left, patterns = rest, [*patterns, pattern]
    return patterns + list(map(pattern_for, left))


def _start_of(typed: str) -> str:
    """A name up to the store's number or branch."""
    name = StoreName.of(typed, 1)
    return typed[: name.words[name.branch - 1].end] if name.words else typed
