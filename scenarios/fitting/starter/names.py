"""A store's name taken apart: its words, and what they say about it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from scenarios.fitting.starter.vocabulary import COMMON, FILLERS, FORMATS, NICKNAMES, ROUTES, SHOPS, STREETS, TRADES
from scenarios.reading.table import folded

GENERIC = FILLERS | FORMATS | SHOPS | NICKNAMES | TRADES
KNOWN = GENERIC | STREETS | COMMON

_LETTER = r"[^\W\d_]"
_WORD = re.compile(
    # A store's number may have a letter or two beside it, as in "T-1164" and "90B".
    rf"(?P<number>(?:(?<=\s)\b{_LETTER}-?(?=\d\d))?\d+(?:{_LETTER}{{1,2}}\b)?)"
    rf"|(?P<initials>{_LETTER}(?:(?:[\s.&/-]+|\s+and\s+){_LETTER})*(?:['\u2019`]s)?(?!{_LETTER}|['\u2019`]))"
    rf"|co[- ]op\b|{_LETTER}+(?:['\u2019`]{_LETTER}*)*",
    re.IGNORECASE,
)
_ORDINAL = re.compile(r"\d(st|nd|rd|th)$", re.IGNORECASE)
_TIE = re.compile(r"-\w|\s*&|\s+(and|'?n'?)\s", re.IGNORECASE)
_BREAK = re.compile(r"[/(,|@:#]|\s[-\u2013\u2014]|[-\u2013\u2014]\s")
_POSSESSIVE = re.compile(r"['\u2019`]s$", re.IGNORECASE)
_LONGEST_PHRASE = 4


class Word(NamedTuple):
    """Without its case, accents and apostrophes. `start` and `end` are its place in the name as typed."""

    text: str
    start: int
    end: int
    possessive: bool
    initials: bool
    """It is a letter, or several that stand apart, as in "J & K"."""

    @property
    def is_filler(self) -> bool:
        """Whether the name would be the same without it."""
        return self.text in FILLERS and not (self.initials and len(self.text) > 1)

    @property
    def is_ordinary(self) -> bool:
        """Whether unrelated stores are likely to share it."""
        return self.initials or self.text.isdigit() or self.text in KNOWN or self.text.removesuffix("s") in COMMON


@dataclass(frozen=True, eq=False)
class StoreName:
    """One spelling, and the number of stores that have it."""

    typed: str
    stores: int
    words: list[Word]
    numbered: bool
    """It has a store's number, as in "Alder #12"."""
    branch: int
    """The words from this one on follow a number or a break, as in "Alder #12 / Mill Lane"."""

    @classmethod
    def of(cls, typed: str, stores: int) -> "StoreName":
        """Take a name apart."""
        words: list[Word] = []
        numbered, breaks, end = False, [], 0
        for match in _WORD.finditer(typed):
            gap, end = typed[end : match.start()], match.end()
            is_number = bool(match["number"]) and ("#" in gap or not _is_part_of_the_name(match, words))
            if words and (is_number or _BREAK.search(gap)):
                breaks.append(len(words))
            if is_number:
                numbered |= not _ORDINAL.search(match[0])
            else:
                text = "".join(map(folded, re.split(r"\s+and\s+", match[0], flags=re.IGNORECASE)))
                words.append(Word(text, *match.span(), bool(_POSSESSIVE.search(match[0])), bool(match["initials"])))
        return cls(typed, stores, words, numbered, min(breaks, default=len(words)))

    @cached_property
    def stem(self) -> str:
        """What the names "The Alder Store #12 / Mill Lane" and "ALDER" have in common."""
        return key_of(self.words[: self.branch])

    @property
    def label(self) -> list[Word]:
        """The words that name the branch."""
        return self.words[self.branch :]

    def phrases(self) -> Iterator["Phrase"]:
        """Every short run of its words that could be a chain's name."""
        telling = [place for place, word in enumerate(self.words) if not word.is_filler]
        for at, first in enumerate(telling):
            for last in telling[at : at + _LONGEST_PHRASE]:
                if not first < self.branch <= last:
                    yield Phrase(self, first, last + 1)


@dataclass(frozen=True, eq=False)
class Phrase:
    """The words of a name from `start` up to `stop`."""

    name: StoreName
    start: int
    stop: int

    @property
    def words(self) -> list[Word]:
        """With the fillers between them."""
        return self.name.words[self.start : self.stop]

    @property
    def typed(self) -> str:
        """As the name has it, with an article that stands before it."""
        first = self.words[0] if self.before or self.start >= self.name.branch else self.name.words[0]
        return self.name.typed[first.start : self.words[-1].end]

    @cached_property
    def before(self) -> list[str]:
        """The words before it, but for fillers."""
        return [word.text for word in self.name.words[: self.start] if not word.is_filler]

    @cached_property
    def after(self) -> list[str]:
        """The words after it, but for fillers and for those that name the branch."""
        stop = self.name.branch if self.start < self.name.branch else None
        return [word.text for word in self.name.words[self.stop : stop] if not word.is_filler]

    @property
    def runs_on(self) -> bool:
        """Whether the next word is tied to it, as in "Wal-Mart" or "Kum & Go"."""
        return bool(self.after) and bool(_TIE.match(self.name.typed, self.words[-1].end))


def _is_part_of_the_name(number: re.Match[str], before: list[Word]) -> bool:
    """As the numbers of "7-11", "Hwy 20 Grocery" and "Food 4 Less" are."""
    if all(word.text.isdigit() for word in before) or before[-1].text in ROUTES:
        return True
    return all(word.text in GENERIC for word in before) and bool(
        re.match(rf" {_LETTER}", number.string[number.end() :])
    )


def key_of(words: Iterable[Word]) -> str:
    """The same for "Wal-Mart" and "Walmart", and for "Quillo's", "Quillos" and "Quillo"."""
    return "".join(word.text.removesuffix("s") or word.text for word in words if not word.is_filler)


def read_names(typed: Iterable[str], addresses: Iterable[str]) -> tuple[list[StoreName], set[str]]:
    """Each spelling taken apart, and the words that name places: those of addresses and of chains' branches."""
    names = [StoreName.of(name, stores) for name, stores in Counter(filter(None, typed)).items()]
    stems, labels = Counter(name.stem for name in names), Counter(key_of(name.label) for name in names)
    places = {folded(match[0]) for address in set(addresses) for match in _WORD.finditer(address)}
    for name in names:
        if name.numbered or stems[name.stem] >= max(2, labels[key_of(name.label)]):
            places |= {word.text for word in name.label}

    def ends_in_its_chain(name: StoreName) -> bool:
        """As in "Northam - Zephyr", where the part after the break is the one that recurs."""
        starts_as_a_shop = any(word.text in SHOPS | TRADES or word.possessive for word in name.words[: name.branch])
        recurs = labels[key_of(name.label)] > stems[name.stem]
        return recurs and not starts_as_a_shop and not {word.text for word in name.label} <= places

    names = [replace(name, branch=len(name.words)) if ends_in_its_chain(name) else name for name in names]
    return names, places - GENERIC
