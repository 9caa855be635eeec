"""From chains' names as people typed them to the firms of a scenario."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from equilibrium.errors import InputError, note
from scenarios.files.schema import FirmSection
from scenarios.reading.toml import entry


def plain(name: str) -> str:
    """A name without its case, accents, curly apostrophes and stray spaces."""
    letters = unicodedata.normalize("NFKD", name.replace("\u2019", "'")).casefold()
    return " ".join(re.sub("[\u0300-\u036f]", "", letters).split())


def matches(pattern: str, name: str) -> bool:
    """Whether a whole name fits a pattern, in which * stands for any text and ? for one character."""
    expression = re.escape(plain(pattern)).replace(r"\*", ".*").replace(r"\?", ".")
    return re.fullmatch(expression, plain(name)) is not None


def firms_of(typed: Sequence[str], firms: Sequence[FirmSection]) -> dict[str, str]:
    """The firm for each name. A name that no firm claims is a firm of its own, under its commonest spelling."""
    spellings: dict[str, str] = {}
    for name in (*(firm.name for firm in firms), *(name for name, _ in Counter(typed).most_common())):
        spellings.setdefault(_key(name), name)
    found, named = {"": ""}, {firm.name for firm in firms}
    for name in dict.fromkeys(filter(None, typed)):
        claims = [firm.name for firm in firms if any(matches(pattern, name) for pattern in firm.patterns)]
        spelling = name if name in named else spellings[_key(name)]
        if len(claims) > 1 and spelling not in named:
            raise InputError(f'firms: "{name}" fits the patterns of "{claims[0]}" and of "{claims[1]}". Narrow one.')
        found[name] = claims[0] if claims and spelling not in named else spelling
    if respelt := [name for name, firm in found.items() if name != firm and _key(name) == _key(firm)]:
        note(f'"{respelt[0]}"{_more(respelt)} is read as "{found[respelt[0]]}", its other spelling.')
    for position, firm in enumerate(firms):
        _check_patterns(entry("firms", position, firm.name), firm, found, named)
    return found


def _check_patterns(key: str, firm: FirmSection, found: dict[str, str], named: Iterable[str]) -> None:
    for pattern in firm.patterns:
        if not any(matches(pattern, name) for name in found if name):
            note(f'{key}: the pattern "{pattern}" fits no name in a sites file.')
    word = re.compile(rf"{re.escape(plain(firm.name))}\b")
    if strays := [name for name, owner in found.items() if owner not in named and word.match(plain(name))]:
        note(
            f'{key}: "{strays[0]}"{_more(strays)} is taken for a rival of "{firm.name}". '
            f'If it is the same chain, add "{firm.name}*" to its `patterns`.'
        )


def _key(name: str) -> str:
    return plain(name).replace(" ", "").rstrip(".")


def _more(names: Sequence[str]) -> str:
    return f" (and {len(names) - 1:,} more)" if len(names) > 1 else ""
