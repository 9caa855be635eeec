"""Mending what word processors, Windows and other countries' habits do to a TOML file."""

import math
import re
from bisect import bisect_right

from equilibrium.errors import InputError, note
from scenarios.reading.text.names import composed
from scenarios.reading.text.numbers import read_number

_ODD_SPACE = "\xa0\u2000-\u200b\u202f\u3000\ufeff"
_SPACE = f"[ \t{_ODD_SPACE}]"
_DOUBLE, _SINGLE = "“”„«»", "\u2018\u2019\u201a"
_WORD = r"[A-Za-z][\w-]*"
# Strings and comments are matched first, so that nothing inside them is taken for a slip.
_TOKEN = re.compile(
    r'''(?P<kept>"""(?:\\[\s\S]|[^\\])*?"{3,5}|\'\'\'[\s\S]*?'{3,5}|'[^'\n]*'|\#.*)'''
    r'|(?P<text>"(?:\\.|[^"\\\n])*")'
    rf'|(?P<curly>[{_DOUBLE}"][^{_DOUBLE}"\n]*[{_DOUBLE}"]|[{_SINGLE}].*?[{_SINGLE}\'](?!\w))'
    rf"|(?P<key>^{_SPACE}*\[*{_WORD}(?:{_SPACE}+{_WORD})+(?={_SPACE}*[=\]]))"
    rf"|(?P<value>={_SPACE}*(?:[-−]?\d+(?:[.,'{_ODD_SPACE} ]\d+)*|True|TRUE|False|FALSE)(?={_SPACE}*(?:[,}}\#]|$)))"
    rf"|(?P<space>[{_ODD_SPACE}])",
    re.MULTILINE,
)
_PATH = re.compile(
    r'\.(csv|tsv|txt|gz|bz2|zip|xls[xmb]?|ods|(geo)?json|gpkg|shp|(geo)?parquet|toml|osm|pbf|graphml|km[lz]|tiff?)"$',
    re.IGNORECASE,
)
_BACKSLASH = re.compile(r'(\\\\|\\"|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8})|\\')


def mended(text: str, file: str) -> str:
    """The same lines as valid TOML, as far as their meaning is plain. Each kind of repair gets a note."""
    repairs: dict[str, list[str]] = {}
    doubtful: list[tuple[int, str]] = []
    line_starts = [start.start() for start in re.finditer("^", text, re.MULTILINE)]

    def mend(token: re.Match[str]) -> str:
        old, kind = token[0], token.lastgroup or ""
        if kind == "kept":
            return old
        line = bisect_right(line_starts, token.start())
        if kind == "value" and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", typed := old[1:].strip()):
            doubtful.append((line, typed))
        if (new := _mended_token(kind, old, line)) != old:
            before, after = (composed(one).strip("= ") for one in (old, new))
            said = f"{before} is read as {after}" if before != after else ""
            kind = "comma" if kind == "value" and "," in old and read_number(old[1:]).with_point == math.inf else kind
            repairs.setdefault(kind, []).append(f"line {line}: {said or 'a special space is read as a plain one'}")
        return new

    result = _TOKEN.sub(mend, text)
    for line, typed in doubtful:
        if "comma" in repairs:
            raise _ambiguous(typed, line)
        if typed.endswith(".000"):
            note(f"{file}: line {line}: {typed} is read as {typed[:-4]}. For thousands, leave the point out.")
    for first, *others in repairs.values():
        note(f"{file}: {first}" + (f" (and {len(others)} more like it)." if others else "."))
    return result


def _mended_token(kind: str, old: str, line: int) -> str:
    match kind:
        case "text":
            return _BACKSLASH.sub(lambda found: found[1] or "/", old) if _PATH.search(old) else old
        case "curly":
            return _mended_token("text", f'"{old[1:-1]}"', line)
        case "key":
            return re.sub(f"{_SPACE}+", "_", re.sub(f"^{_SPACE}+", "", old))
        case "value":
            return _mended_value(old, line)
    return " "


def _mended_value(old: str, line: int) -> str:
    typed = re.sub(f"^={_SPACE}*", "", old)
    if re.fullmatch(r"-?\d+(\.\d+)?", typed):
        return old if old.isascii() else f"= {typed}"
    if typed.isalpha():
        return f"= {typed.lower()}"
    values = {value for value in read_number(typed)[:2] if math.isfinite(value)}
    if len(values) > 1:
        raise _ambiguous(typed, line)
    return f"= {values.pop():.15g}" if values else old


def _ambiguous(typed: str, line: int) -> InputError:
    whole, decimal = re.sub("[.,]", "", typed), typed.replace(",", ".")
    return InputError(f"line {line}: {typed} could mean {whole} or {decimal}0. Write one of those.")
