"""XML, read so that it can neither name other files nor grow without bound."""

import io
import re
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from equilibrium.errors import InputError
from scenarios.reading.source import DataFile
from scenarios.reading.text.decoding import decode, unicode_encoding, unreadable_line

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")
_ROOT = re.compile(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)")
_COMMENT = re.compile(r"<!--.*?(-->|\Z)", re.DOTALL)


def root_name(start: str) -> str:
    """The name of a document's outermost element, in small letters."""
    return found[1].lower() if (found := _ROOT.search(_COMMENT.sub("", start))) else ""


def closed_elements(raw: bytes, file: DataFile) -> Iterator[Element]:
    """Each element once it is complete, so the root comes last. Their tags have no namespaces."""
    text = decode(raw, file.path, file.encoding or _declared_encoding(raw)).lstrip()
    if "<!ENTITY" in text:
        raise InputError(f"{file.path} defines XML entities, which are not expanded. Export it again.")
    try:
        for _, element in ElementTree.iterparse(io.StringIO(text)):
            element.tag = element.tag.rpartition("}")[2]
            yield element
    except ElementTree.ParseError as error:
        raise InputError(f"{file.path} is damaged or cut short ({error}). Correct it, or export it again.") from error


def root_of(raw: bytes, file: DataFile) -> Element:
    """A whole document."""
    *_, root = closed_elements(raw, file)
    return root


def _declared_encoding(raw: bytes) -> str | None:
    """Editors save a file in another encoding and leave its declaration, so that counts only where Unicode fails."""
    if unreadable_line(raw, unicode_encoding(raw)) is None or not (found := _DECLARED.match(raw)):
        return None
    return None if found[1].lower().startswith(b"utf") else found[1].decode()
