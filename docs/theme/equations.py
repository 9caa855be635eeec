"""A MkDocs hook that turns the manual's equations into MathML, which browsers show without any script.

Equations are written as GitHub wants them: in a `math` fence, or in a line of text as code between two dollar signs.
That keeps Markdown away from their underscores, and a dollar sign in ordinary text never starts an equation.
"""

import re
from html import unescape

from latex2mathml.converter import convert

_DISPLAYED = re.compile(r'<pre class="math"><code>([^<]+)</code></pre>')
_IN_TEXT = re.compile(r"\$<code>([^<]+)</code>\$")


def on_page_content(html: str, **_: object) -> str:
    html = _DISPLAYED.sub(lambda found: f'<div class="equation">{_mathml(found[1], "block")}</div>', html)
    return _IN_TEXT.sub(lambda found: _mathml(found[1], "inline"), html)


def _mathml(latex: str, display: str) -> str:
    # A font's prime is already raised and small. As a superscript, it would be too faint to see.
    mathml = convert(unescape(latex).replace("'", r"{\prime}"), display=display)
    if "\\" in mathml:  # the converter passes on a command that it does not know
        raise ValueError(f"This equation has a LaTeX command that cannot be converted: {latex}")
    return mathml
