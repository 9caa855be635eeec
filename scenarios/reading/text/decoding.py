"""Finding the encoding of a text file."""

import codecs
import re
import unicodedata
from itertools import pairwise

from equilibrium.errors import InputError, note

WESTERN = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [
    *(f"cp{page}" for page in (*range(1250, 1258), 850, 852, 866, 874, 932, 949, 950)),
    *("gb18030", "euc_jp", "koi8_r", "iso8859_2", "mac_roman"),
]
_PHRASE = re.compile(rb'[^\x00-\x1f,;"]+')
_SMALL = "a-zß-öø-ÿœšž"
_LETTER = f"[{_SMALL}A-ZÀ-ÖØ-ÞŒŠŽŸ]"
# What other code pages turn into when they are read as the Western one.
_NOT_WESTERN = re.compile(
    "[\ufffd¤¦¨¬¯\xb8¶ƒ\u02c6\u02dc†‡‰]|[À-ÿ]{4}|[\x80-\uffff]{5}"
    f"|[{_SMALL}][À-ÖØ-ÞŒŠŽŸ\u201a„¹¼¾]|{_LETTER}[£¥©±²³¡¿×÷§¢•…]{_LETTER}|[£¥¼¾]{_LETTER}"
)
_FENCE = re.compile(r"\A\s*```\w*[ \t]*(?=[\r\n])|(?<=[\r\n])```\s*\Z")


def decode(raw: bytes, file: str, declared: str | None) -> str:
    """A data file's text. `declared` is its `encoding` option."""
    return decoded(raw, choose_encoding(raw, file, declared))


def decoded(raw: bytes, encoding: str) -> str:
    """Text without padding, or the fence that comes along when it is copied from a web page."""
    text = raw.decode(encoding).removeprefix("\ufeff").replace("\0", "").removesuffix("\x1a")
    return _FENCE.sub("", text) if "```" in text[:100] else text


def choose_encoding(raw: bytes, file: str, declared: str | None) -> str:
    """One in which all of `raw` can be read. A guess comes with a note."""
    if declared:
        return _checked(raw, file, declared)
    if (line := unreadable_line(raw, encoding := unicode_encoding(raw))) is None:
        return encoding
    if encoding != "utf-8" or mixes_encodings(raw):
        raise InputError(
            f"{file}: line {line} is not {encoding.removesuffix('-sig').upper()} text, though other lines are. "
            "Retype it, and save the file as UTF-8."
        )
    if (page := WESTERN if looks_western(raw) else _likeliest_page(raw)) is None:
        raise InputError(f'{file}: line {line} is not UTF-8 text. Save it as UTF-8, or set `encoding`, as "cp1250".')
    note(f'{file} is not UTF-8. It is read as {page}, which gives "{sample(raw, page)}". If wrong, set `encoding`.')
    return page


def unicode_encoding(raw: bytes) -> str:
    """The one that a byte-order mark declares; or UTF-16, if every other byte is often 0; or else UTF-8."""
    if marked := next((name for mark, name in _MARKS if raw.startswith(mark)), None):
        return marked
    start = raw[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def unreadable_line(raw: bytes, encoding: str) -> int | None:
    """The first line that is not in this encoding."""
    try:
        raw.decode(encoding)
    except UnicodeDecodeError as error:
        return len(re.findall("\r\n?|\n", raw[: error.start].decode(encoding, "replace"))) + 1
    return None


def mixes_encodings(raw: bytes) -> bool:
    """Whether so much is UTF-8 that no code page can be right. Asian code pages resemble it here and there."""
    text = b" ".join(_foreign_phrases(raw)).decode("utf-8", "replace")
    return len(re.findall("[\xa0-\u017f\u2010-\u20ac]", text)) >= text.count("\ufffd") or (
        len(re.findall("[^\x00-\x7f\ufffd]", text)) > 3 * text.count("\ufffd")
    )


def looks_western(raw: bytes) -> bool:
    """A few accents are too little for statistics, so the commonest code page is taken wherever it makes sense."""
    phrases = _foreign_phrases(raw)
    odd = sum(bool(_NOT_WESTERN.search(phrase.decode(WESTERN, "replace"))) for phrase in phrases)
    return odd <= len(phrases) / 20 and unreadable_line(raw, WESTERN) is None


def sample(raw: bytes, encoding: str) -> str:
    """Some words by which a user can tell whether the encoding is right."""
    text = _foreign_phrases(raw)[0].decode(encoding, "replace")
    first = next((place for place, letter in enumerate(text) if not letter.isascii()), 0)
    return text[max(first - 20, 0) : first + 20].strip()


def _foreign_phrases(raw: bytes) -> list[bytes]:
    lines = [line for line in raw.splitlines() if not line.isascii()][:2000]
    return list(dict.fromkeys(phrase for line in lines for phrase in _PHRASE.findall(line) if not phrase.isascii()))


def _likeliest_page(raw: bytes) -> str | None:
    from charset_normalizer import from_bytes

    words = b" ".join(_foreign_phrases(raw))
    matches = from_bytes(words, cp_isolation=_CODE_PAGES, preemptive_behaviour=False)
    pages = sorted((match.encoding for match in matches), key=lambda page: _oddities(words.decode(page, "replace")))
    return next((page for page in pages if unreadable_line(raw, page) is None), None)


def _oddities(text: str) -> int:
    """Symbols beside letters, and capitals within words. In a short text they tell more than frequencies do."""
    count = 0
    for pair in pairwise(text[:5000]):
        if not "".join(pair).isascii():
            has_symbol = any(not one.isascii() and unicodedata.category(one).startswith(("S", "No")) for one in pair)
            count += (pair[0].islower() and pair[1].isupper()) or (has_symbol and any(map(str.isalpha, pair)))
    return count


def _checked(raw: bytes, file: str, declared: str) -> str:
    try:
        line = unreadable_line(raw, declared)
    except (LookupError, ValueError):
        raise InputError(f'{file}: encoding "{declared}" is unknown. Give one such as "cp1252" or "utf-16".') from None
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), "")
    if marked and not codecs.lookup(declared).name.startswith(family := marked.removesuffix("-sig")):
        raise InputError(f'{file} is marked as {family.upper()}, not "{declared}". Remove `encoding`.')
    if line is not None:
        raise InputError(f'{file}: line {line} is not "{declared}" text. Correct `encoding`, or remove it.')
    return declared
