"""What programs can rely on: the public names with their members and arguments, and the commands with their flags.

At a release, `python -m tests.support.surface > tests/samples/surface-COMMIT.json` records it.
"""

import dataclasses
import inspect
import json
import re

import typer

import chainstore
from chainstore.cli import app

_OURS = ("chainstore", "visualizations", "scenarios", "abm", "equilibrium")


def arguments(function):
    """Each one's name, kind and default, in order. A default that is not plain data is known only to be there."""

    def default(value):
        return "required" if value is inspect.Parameter.empty else repr(value).partition(" at 0x")[0]

    return [[one.name, one.kind.name, default(one.default)] for one in inspect.signature(function).parameters.values()]


def members(kind):
    """A class's public members, with the arguments of those that are called and None for the rest."""
    found = dict.fromkeys(field.name for field in dataclasses.fields(kind)) if dataclasses.is_dataclass(kind) else {}
    for base in reversed([base for base in kind.__mro__ if base.__module__.split(".")[0] in _OURS]):
        found |= dict.fromkeys(re.findall(r"self\.(\w+)(?=(?::[^=\n]+)? = )", inspect.getsource(base)))
        found |= {name: arguments(one) if inspect.isfunction(one) else None for name, one in vars(base).items()}
    return {name: one for name, one in found.items() if name == "__init__" or not name.startswith("_")}


def surface():
    """A flat dictionary from each thing that is offered to its arguments, or to None if it has none."""
    found = {}
    for name in chainstore.__all__:
        thing = getattr(chainstore, name)
        found[name] = arguments(thing) if inspect.isfunction(thing) else None
        if inspect.isclass(thing):
            found |= {f"{name}.{member}": one for member, one in members(thing).items()}
    for name, command in typer.main.get_command(app).commands.items():
        found[f"chainstore {name}"] = listed = []
        for one in command.params:
            default = "required" if one.required else str(one.default)
            if one.param_type_name == "argument":
                listed.append([one.name, "POSITIONAL_OR_KEYWORD", default])
            else:
                listed += [[flag, "KEYWORD_ONLY", default] for flag in (*one.opts, *one.secondary_opts)]
    return found


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(one)}" for name, one in surface().items()) + "\n}")
