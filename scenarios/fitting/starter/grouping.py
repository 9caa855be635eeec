"""Which stores belong to one chain, judged by their names.

A chain is a phrase that several names share, wherever it stands in them. Unrelated stores share words too, so the rest
of each name must bear it out. The more ordinary the phrase, the more evidence it needs.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import OSA

from scenarios.city.chains import plain
from scenarios.fitting.starter.evidence import (
    FEWEST_STORES,
    NEARLY_ALL,
    always_follows_a_word,
    are_different_shops,
    are_numbered,
    are_numbered_firms,
    bare_names,
    could_be_a_branch,
    fits_in,
    is_ordinary,
    is_part_of_a_longer_name,
    names_a_branch,
    own_words,
    stores_of,
    words_of,
)
from scenarios.fitting.starter.names import GENERIC, Phrase, StoreName, key_of, read_names
from scenarios.fitting.starter.vocabulary import FILLERS, FORMATS, NICKNAMES, PLACE_ENDINGS, SHOPS, STREETS, TRADES

_SHORTEST_MISSPELT = 6  # letters. Shorter words that differ in one letter are usually different words.


class Group(NamedTuple):
    """The names of one chain."""

    name: str
    spellings: list[str]
    """Of the phrase that the names share, from the commonest down."""
    members: list[str]
    """The whole names, as typed."""


def group_names(typed: Sequence[str], addresses: Iterable[str] = ()) -> list[Group]:
    """The chains among the names, one for each store. `addresses` show which words are the names of places."""
    search = _Search(*read_names(typed, addresses))
    return [*search.groups(needs_proof=True), *search.groups(needs_proof=False)]


def is_generic(typed: str) -> bool:
    """Whether a name only says what kind of store it is, as "Food Mart" does."""
    name = StoreName.of(typed, 1)
    texts = {word.text for word in name.words}
    return not name.numbered and texts <= FILLERS | SHOPS | TRADES and not texts <= FILLERS


class _Search:
    """Takes chains out of the list one by one, from the phrase with most stores down."""

    def __init__(self, names: list[StoreName], places: set[str]) -> None:
        self.places, self.left = places, set(names)
        # The longer the list, the more names share a word by chance. These thresholds were set on real lists.
        stores = sum(name.stores for name in names)
        self.fewest_proofs, self.fewest_unproven = max(2.0, math.sqrt(stores) / 6), max(FEWEST_STORES, stores / 50)
        self.fewest_dominant = max(2 * FEWEST_STORES, stores / 15)
        self.stems = Counter[str]()
        self.uses: dict[str, dict[StoreName, Phrase]] = defaultdict(dict)
        for name in names:
            self.stems[name.stem] += name.stores
            for phrase in name.phrases():
                self.uses[key_of(phrase.words)].setdefault(name, phrase)
        self.keys = list(self.uses)
        self.branch_words = set[str]()  # those beside the chains found so far, such as "Northam" in "Zephyr Northam"

    def groups(self, *, needs_proof: bool) -> Iterable[Group]:
        """Those that numbers, places or repeated names prove; or else those that only share a distinctive phrase."""
        counts = {key: stores_of(self._uses_left(key)) for key in self.uses}

        def rank(key: str) -> tuple[int, bool, int, str]:
            """In a tie between the words of "Zephyr Northam", the first is more often the chain's."""
            return -counts[key], all(phrase.before for phrase in self.uses[key].values()), len(key), key

        for key in sorted((key for key in counts if counts[key] > 1), key=rank):
            uses = self._uses_left(key)
            if stores_of(uses) < 2:
                continue
            members = (self._dominant(uses) or self._proven(uses)) if needs_proof else self._likely(uses)
            if stores_of(members) > 1 and not are_numbered_firms(members):
                members += self._misspelt(key, members)
                self.left -= {phrase.name for phrase in members}
                self.branch_words |= {word for phrase in members for word in own_words(phrase)}
                yield _group(members)

    def _uses_left(self, key: str) -> list[Phrase]:
        return [phrase for name, phrase in self.uses[key].items() if name in self.left]

    def _dominant(self, uses: list[Phrase]) -> list[Phrase]:
        """A phrase that stands beside the names of many different branches is a chain's, however ordinary it is."""
        words, ordinary = [word.text for word in words_of(uses)], is_ordinary(uses)
        if set(words) & NICKNAMES or set(words) <= SHOPS | TRADES or self._is_place(words):
            return []
        branches = [
            phrase
            for phrase in uses
            if could_be_a_branch(phrase)
            and set(rest := phrase.before + phrase.after) - GENERIC
            and not (ordinary and len(words) == 1 and set(rest) & SHOPS)
        ]
        labels = {(*phrase.before, *phrase.after) for phrase in branches}
        is_anybodys = len(words) == 1 and ordinary and words[0] not in FORMATS  # as "Golden" or "Maria's" is
        if len(labels) < self.fewest_dominant * (2 if is_anybodys else 1) or len(branches) < stores_of(uses) * 2 / 3:
            return []
        if is_part_of_a_longer_name(branches) or always_follows_a_word(branches):
            return []
        if ordinary or self._may_be_a_place(uses):  # "Metro Market Street" is one of them, but not "Metro Market"
            return [one for one in uses if names_a_branch(one)]
        return [phrase for phrase in uses if fits_in(phrase, branches)]

    def _proven(self, uses: list[Phrase]) -> list[Phrase]:
        """A distinctive phrase is a chain's if most of its names prove it. The others then join if they fit in."""
        proofs = [phrase for phrase in uses if self._is_proof(phrase)]
        if is_ordinary(uses):
            return self._of_ordinary_words(uses)
        if proofs and (is_part_of_a_longer_name(proofs) or always_follows_a_word(proofs)):
            return []
        if self._may_be_a_place(uses):
            is_proven = stores_of(proofs) >= max(FEWEST_STORES, self.fewest_proofs, NEARLY_ALL * stores_of(uses))
            return proofs if is_proven else bare_names(uses)
        # A name such as "Zephyr #12" counts twice, as it can hardly be anything but a chain's.
        weight = stores_of(proofs) + any(one.name.numbered and not one.before and not one.after for one in proofs)
        if weight < max(self.fewest_proofs, stores_of(uses) / 2):
            # The second round may yet find that all of them are one chain.
            return [] if self._likely(uses) else bare_names(uses, but_for=FORMATS)
        return [phrase for phrase in uses if self._is_proof(phrase) or fits_in(phrase, proofs)]

    def _of_ordinary_words(self, uses: list[Phrase]) -> list[Phrase]:
        """Names such as "Joe's Market" are one chain's only if they are the same, or if their stores are numbered."""
        bare, words = bare_names(uses), words_of(uses)
        if all(word.text in GENERIC for word in words):
            return bare if are_numbered(bare) else []
        if self._likely(uses):
            return []
        if len(words) == 1:
            return bare
        leading = [phrase for phrase in uses if not phrase.before and self._is_proof(phrase)]
        if are_numbered(leading) and not is_part_of_a_longer_name(leading):
            return leading
        if any(phrase.name.numbered for phrase in bare) and not is_part_of_a_longer_name(uses):
            return [one for one in uses if one in bare or (not one.before and names_a_branch(one))]
        return [phrase for phrase in leading if set(phrase.after) <= FORMATS] if bare else []

    def _likely(self, uses: list[Phrase]) -> list[Phrase]:
        """Without proof, a distinctive phrase must be in more names than chance explains."""
        words, branches = words_of(uses), [phrase for phrase in uses if could_be_a_branch(phrase)]
        if any(word.text in GENERIC for word in (words if is_ordinary(uses) else words[:1])):
            return []  # "Mill Lane Family Dollar" may be a branch, but "Mill Lane Family Market" is anybody's name
        if is_ordinary(uses):
            if len(words) == 1 or words[0].initials:
                return []
            branches = [phrase for phrase in branches if not set(phrase.before + phrase.after) & SHOPS]
        if self._may_be_a_place(uses) or is_part_of_a_longer_name(uses) or are_different_shops(uses):
            return []
        if {word.text for word in words} <= self.branch_words and not is_ordinary(uses) and not bare_names(uses):
            return []
        # In a short list two stores will do, if a place stands beside the phrase in both.
        is_plain = self.fewest_unproven == FEWEST_STORES and all(map(self._is_beside_a_place, uses))
        fewest = 2 if is_plain and not is_ordinary(uses) else self.fewest_unproven
        return branches if stores_of(branches) >= max(fewest, stores_of(uses) * 2 / 3) else []

    def _is_beside_a_place(self, phrase: Phrase) -> bool:
        own = own_words(phrase)
        return bool(own) and (self._is_place(own) or own[-1].endswith(PLACE_ENDINGS) or set(own) <= self.branch_words)

    def _is_proof(self, phrase: Phrase) -> bool:
        """Whether the rest of the name is what a chain would add to its own."""
        name, rest = phrase.name, [word for word in phrase.before + phrase.after if word not in FORMATS]
        if own := [word for word in rest if word not in GENERIC and not (name.numbered and len(word) <= 2)]:
            return self._is_place(own) and could_be_a_branch(phrase)
        if phrase.start >= name.branch:
            return False
        return not rest or name.numbered or self.stems[name.stem] >= FEWEST_STORES

    def _is_place(self, words: list[str]) -> bool:
        return words[-1] in STREETS or all(word in self.places for word in words)

    def _may_be_a_place(self, uses: list[Phrase]) -> bool:
        words = [word.text for word in words_of(uses) if word.text not in GENERIC]
        # Neither "Bramford's" nor "Bramford #2" is how a town is written.
        is_a_firm = any(one.words[-1].possessive or (one.name.numbered and not one.before + one.after) for one in uses)
        return self._is_place(words) or (words[-1].endswith(PLACE_ENDINGS) and not is_a_firm)

    def _misspelt(self, key: str, members: list[Phrase]) -> list[Phrase]:
        """Rare phrases that are one slip away from a chain's, in names that are otherwise like the chain's."""
        ordinary, right = is_ordinary(members), {word.text for phrase in members for word in phrase.words}
        letters = sum(len(word.text.removesuffix("s")) for word in words_of(members) if word.text not in GENERIC)
        if letters < _SHORTEST_MISSPELT or stores_of(members) < FEWEST_STORES:
            return []
        found, rests = {phrase.name: phrase for phrase in members}, [(one.before, one.after) for one in members]
        for other, *_ in process.extract(key, self.keys, scorer=OSA.distance, score_cutoff=1, limit=None):
            uses = self._uses_left(other)
            if other[0] != key[0] or not 0 < stores_of(uses) <= max(1, stores_of(members) / 4):
                continue
            for phrase in uses:
                is_a_slip = not any(word.is_ordinary for word in phrase.words if word.text not in right)
                says_more = set(phrase.after) & (SHOPS | TRADES)
                is_alike = (phrase.before, phrase.after) in rests or (self._is_proof(phrase) and not says_more)
                if is_a_slip and is_alike and (phrase.name.numbered or not ordinary):
                    found.setdefault(phrase.name, phrase)
        return list(found.values())[len(members) :]


def _group(members: list[Phrase]) -> Group:
    spellings = Counter[str]()
    for phrase in members:
        spellings[phrase.typed] += phrase.name.stores
    ranked, names = [spelling for spelling, _ in spellings.most_common()], [phrase.name.typed for phrase in members]
    return Group(names[0] if len(set(map(plain, names))) == 1 else ranked[0], ranked, names)
