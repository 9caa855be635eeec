"""Loading a policy, and applying it to a world."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from abm.market.networks import check_labels
from abm.market.world import World
from equilibrium.errors import InputError, blame, check_choice, note, suggest
from scenarios.policies import schema, structure
from scenarios.policies.parameters import set_parameter
from scenarios.policies.regulation import regulate
from scenarios.reading.layers import Layers
from scenarios.reading.toml import entry, read_toml, validate

PolicySource = str | os.PathLike[str] | Mapping[str, Any]
"""A file, the NAME of a `policy-NAME.toml` beside the scenario, or a dictionary with a file's keys."""

_STRUCTURAL = ("entry", "closure", "merger")


@dataclass(frozen=True, eq=False)
class Policy:
    """Changes that take effect together."""

    name: str
    start: int
    announced: bool | None
    """None if the file does not say, which only a policy that starts at once may leave open."""
    changes: tuple[schema.AnyChange, ...]
    source: str
    """How messages refer to it."""
    path: Path | None
    layers: Layers

    @property
    def description(self) -> dict[str, Any]:
        """The policy as a file would have it."""
        changes = [change.model_dump(exclude_none=True) for change in self.changes]
        return {"name": self.name, "start": self.start, "announced": self.announced, "changes": changes}

    @property
    def inputs(self) -> list[Path]:
        """Every file that was read."""
        return [*([self.path] if self.path else []), *self.layers.read_so_far]

    def apply(self, world: World) -> World:
        """The world under the policy. Changes of ownership come first, so that the rules cover the new stores too."""
        baseline = world
        for position, change in sorted(enumerate(self.changes), key=lambda pair: pair[1].kind not in _STRUCTURAL):
            with blame(self.source), blame(entry("changes", position)):
                world = _apply(change, world, self)
        with blame(self.source):
            _check_entrants(self.changes, world)
            check_labels(world.slot_labels)
            if self.start:
                _check_late_sales(baseline, world)
        return world


def load_policy(source: PolicySource, beside: Path) -> Policy:
    """Read and check a policy. `beside` is the scenario's folder."""
    if isinstance(source, Mapping):
        return policy_of(dict(source), f'policy "{source.get("name", "policy")}"', None)
    path = _locate(os.fspath(source), beside)
    with blame(os.fspath(source)):
        document = read_toml(path, schema.POLICY_FORMAT)
    return policy_of(document, os.fspath(source), path.absolute())


def policy_of(document: dict[str, Any], source: str, path: Path | None) -> Policy:
    """Check a policy file's contents."""
    with blame(source):
        file, changes = validate(schema.PolicyFile, document), []
        for position, change in enumerate(file.changes):
            with blame(entry("changes", position)):
                if "kind" not in change:
                    raise InputError(f"kind: is missing. Add one of {', '.join(schema.KINDS)}.")
                changes.append(validate(schema.KINDS[check_choice("kind", change["kind"], schema.KINDS)], change))
    if file.start and any(getattr(change, "repaid_on_closing", False) for change in changes):
        note(f"{source}: a store that opens before period {file.start} gets no subsidy, yet repays one on closing.")
    name = file.name or (path.stem.removeprefix("policy-") if path else "policy")
    layers = Layers(path.parent if path else Path.cwd())
    return Policy(name, file.start, file.announced, tuple(changes), source, path, layers)


def _locate(source: str, beside: Path) -> Path:
    if Path(source).is_file():
        return Path(source)
    named = {file.stem.removeprefix("policy-"): file for file in sorted(beside.glob("policy-*.toml"))}
    if source in named:
        return named[source]
    remedy = suggest(source, named) if named and not Path(source).suffix else "Check the path."
    raise InputError(f"{source}: there is no such policy file. {remedy}")


def _apply(change: schema.AnyChange, world: World, policy: Policy) -> World:
    layers = policy.layers
    match change:
        case schema.Merger():
            return structure.merge(change, world, [one for one in policy.changes if isinstance(one, schema.Entry)])
        case schema.Entry():
            return structure.enter(change, world, layers)
        case schema.Parameter():
            return set_parameter(change, world, layers)
        case schema.Change(kind="closure"):
            return structure.close(change, world, layers)
    return regulate(change, world, layers)


def _check_late_sales(baseline: World, changed: World) -> None:
    """A sale replaces the buyer's empty slot, in which it may have opened a store by a later start."""
    sold = changed.stores[changed.stores["firm"] != changed.stores["origin"]]
    for buyer, site in zip(sold["firm"], sold["site"], strict=True):
        if (buyer, site) in baseline.slot_names:
            raise InputError(f'"{buyer}" may open its own store at "{site}" before the start. Name another buyer.')


def _check_entrants(changes: tuple[schema.AnyChange, ...], world: World) -> None:
    for position, change in enumerate(changes):
        if isinstance(change, schema.Entry) and change.name not in set(world.stores["firm"]):
            raise InputError(f"{entry('changes', position)}: it selects no site. List `sites` or `stores`.")
