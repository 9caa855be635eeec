"""What the rest of their names says about the stores that share a phrase. `uses` has the phrase in each name."""

from collections import Counter
from collections.abc import Iterable

from scenarios.fitting.starter.names import GENERIC, Phrase, Word
from scenarios.fitting.starter.vocabulary import FORMATS, SHOPS, STREETS, TRADES

FEWEST_STORES = 3  # that make a chain, where the evidence is not plain
NEARLY_ALL = 0.8


def bare_names(uses: list[Phrase], but_for: frozenset[str] = frozenset()) -> list[Phrase]:
    """The names that are nothing but the phrase, apart from a store's number and branch; if there are several."""
    bare = [phrase for phrase in uses if not phrase.before and set(phrase.after) <= but_for]
    return bare if stores_of(bare) > 1 else []


def could_be_a_branch(phrase: Phrase, other_trades: frozenset[str] = TRADES) -> bool:
    """It could in "Zephyr Northam"; not in "Zephyr Fish Bar", "Zephyr Road Market" or "Lee's Market Zephyr"."""
    before, rest = set(phrase.before), set(phrase.before + phrase.after)
    if rest & other_trades or (before & SHOPS and before - GENERIC and phrase.before[-1] not in STREETS):
        return False
    if phrase.after and phrase.after[0] in STREETS and (len(phrase.after) == 1 or phrase.after[1] in GENERIC):
        return False
    return not (phrase.words[-1].possessive and ends_as_a_shop(phrase))


def ends_as_a_shop(phrase: Phrase) -> bool:
    """As "Zephyr Food Market" does."""
    return bool(phrase.after) and phrase.after[-1] in SHOPS


def names_a_branch(phrase: Phrase) -> bool:
    """Whether it could be a branch even of a chain with an ordinary name: "Metro Northam", but not "Metro Market"."""
    return could_be_a_branch(phrase) and not ends_as_a_shop(phrase)


def fits_in(phrase: Phrase, proofs: list[Phrase]) -> bool:
    """Whether a name that proves nothing by itself belongs to the chain that others have proved."""
    if set(phrase.before) - FORMATS - SHOPS and not any(proof.before for proof in proofs):
        return False  # the chain puts its name first
    other_trades = TRADES.difference(*(proof.after for proof in proofs))
    if phrase.name.numbered or could_be_a_branch(phrase, other_trades):
        return True
    rest, possessive = set(phrase.before + phrase.after), phrase.words[-1].possessive
    is_spelt_alike = any(proof.words[-1].possessive == possessive for proof in proofs)
    return rest <= GENERIC and is_spelt_alike and not (possessive and rest & other_trades)


def is_part_of_a_longer_name(uses: list[Phrase]) -> bool:
    """Whether the words beside the phrase recur, as they do for "Copper" among "Copper Kettle" and "Copper Leaf"."""
    before, after = Counter[str](), Counter[str]()
    for phrase in uses:
        if phrase.before and phrase.before[-1] not in GENERIC and phrase.before[-1] not in STREETS:
            before[phrase.before[-1]] += phrase.name.stores
        if phrase.runs_on or (phrase.after and phrase.after[0] not in GENERIC):
            after["" if phrase.runs_on else phrase.after[0]] += phrase.name.stores
    recurring = (sum(count for count in side.values() if count > 1) for side in (before, after))
    return max(recurring) >= NEARLY_ALL * stores_of(uses)


def always_follows_a_word(uses: list[Phrase]) -> bool:
    """As "Lion" follows "Food"."""
    before = {phrase.before[-1] if phrase.before else "" for phrase in uses}
    return len(before) == 1 and before <= SHOPS


def are_different_shops(uses: list[Phrase]) -> bool:
    """Whether each name only adds another kind of shop, as the shops of one town do: "Tarn Market", "Tarn Foods"."""
    kinds = [phrase.after for phrase in uses if not phrase.before and not phrase.name.numbered]
    kinds = [kind for kind in kinds if kind and set(kind) <= SHOPS | TRADES]
    return len(set(map(tuple, kinds))) == stores_of(uses)


def own_words(phrase: Phrase) -> list[str]:
    """The rest of the name, without the words that any store may have."""
    return [word for word in phrase.before + phrase.after if word not in GENERIC]


def are_numbered(uses: list[Phrase]) -> bool:
    """Whether there are several, and nearly all have a store's number."""
    numbered = [phrase for phrase in uses if phrase.name.numbered]
    return stores_of(numbered) >= max(FEWEST_STORES, NEARLY_ALL * stores_of(uses))


def are_numbered_firms(members: list[Phrase]) -> bool:
    """A store's number is its own, so names such as "Chain 1" and "Chain 2" that each recur are those of two firms."""
    return all(phrase.name.numbered and phrase.name.stores > 1 for phrase in members)


def is_ordinary(uses: list[Phrase]) -> bool:
    """Whether the phrase has no distinctive word."""
    return all(word.is_ordinary for word in words_of(uses))


def words_of(uses: list[Phrase]) -> list[Word]:
    """The phrase in its most divided spelling, so that "Quickstop" is known for two ordinary words."""
    return max(([word for word in phrase.words if not word.is_filler] for phrase in uses), key=len)


def stores_of(uses: Iterable[Phrase]) -> int:
    """How many stores have these names."""
    return sum(phrase.name.stores for phrase in uses)
