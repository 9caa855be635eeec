"""Names that would be markup in a page, a template or a chart, and policies that use them."""

NAME = "</title><i>Town</i> {{ 7 * 7 }}"
CHAIN = "</script><script>alert(1)</script> $\\frac$"
SITE = '<img src="x" onerror="alert(2)"> & <!--'
ZONE = "<i>middle</i>"
POLICIES = [
    {"name": "<i>merger</i> $x$", "changes": [{"kind": "merger", "firms": ["A", CHAIN]}]},
    {"name": "subsidy", "changes": [{"kind": "operating_subsidy", "amount": 2.0, "sites": ["west"]}]},
]
