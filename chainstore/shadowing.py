"""Noticing that Python would import a user's own file in place of one of chainstore's packages.

Those packages have common names, and the folder of a script or a notebook comes first on Python's path. This module
imports none of them.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("equilibrium", "abm", "scenarios", "visualizations")
_HOME = Path(__file__).resolve().parents[1]


def shadowed_packages() -> dict[str, str]:
    """For each package that another file hides, a message that names the file and the remedy."""
    messages = {}
    for name in _PACKAGES:
        if (file := _file_of(name)) is None or file.resolve() == (_HOME / name / "__init__.py").resolve():
            continue
        culprit = file.parent if file.stem == "__init__" else file
        messages[name] = (
            f'Python finds {file} in place of chainstore\'s own package "{name}". '
            f"Rename {culprit.name}, for example to my_{culprit.name}, and start Python again."
        )
    return messages


def _file_of(name: str) -> Path | None:
    """The file that `import name` gives, found without running it."""
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
    else:
        file = spec.origin if (spec := find_spec(name)) else None
    return Path(file) if file else None
