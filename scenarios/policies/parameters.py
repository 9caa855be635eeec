"""Changes to a scenario's own numbers."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import shapely

from abm.market.world import World
from equilibrium.errors import InputError, blame, check_choice, note
from equilibrium.types import Floats
from scenarios.city.firms import BY_SITE, OF_SLOTS, check_names
from scenarios.city.geography.regions import area_of
from scenarios.city.schema import GameSection, Tastes, given
from scenarios.policies.schema import Parameter
from scenarios.policies.selection import select
from scenarios.reading.layers import Layers
from scenarios.reading.toml import validate

Number = TypeVar("Number", float, Floats)

_OF_MARKET: dict[str, type[Tastes | GameSection]] = {
    **dict.fromkeys(("travel_cost", "taste_dispersion", "outside_utility", "max_distance"), Tastes),
    **dict.fromkeys(("discount", "shock_scale"), GameSection),
}
_OF_CHAINS = ("spread_fixed_cost", "spread_marginal_cost")
_LIMITS = {
    **dict.fromkeys(_OF_MARKET, ()),
    **dict.fromkeys(BY_SITE, ("firms", "sites", "area")),
    **dict.fromkeys(_OF_CHAINS, ("firms",)),
    "size": ("populations", "area"),
    "next": ("populations",),
}
PARAMETERS = tuple(_LIMITS)


def set_parameter(change: Parameter, world: World, layers: Layers) -> World:
    """Set a parameter, scale it or add to it."""
    with blame("parameter"):
        name = check_choice("parameter", change.parameter, PARAMETERS)
    for key in given(change, "firms", "sites", "area", "populations"):
        if key not in _LIMITS[name]:
            raise InputError(f'{key}: "{name}" cannot be limited by it. Remove that key.')
    if section := _OF_MARKET.get(name):
        values = {key: getattr(world, key) for key in section.model_fields}
        if values[name] is None and change.value is None:
            raise InputError(f'the scenario has no "{name}" to scale or add to. Give its `value`.')
        values[name] = _changed(values[name] or 0.0, change)
        return replace(world, **validate(section, values).model_dump())
    if name in ("size", "next"):
        check_names("populations", change.populations or (), world.populations, "population")
        states = [world.populations.index(state) for state in change.populations or world.populations]
        return _resize(change, states, world, layers) if name == "size" else _redirect(change, states, world)
    chosen, stores = select(change, world, layers, slots_only=name in OF_SLOTS), world.stores.copy()
    if change.factor is not None and not world.column(name)[chosen].any():
        note(f'"{name}" is 0 at every store that the policy selects, so a factor has no effect on it.')
    stores.loc[chosen, name] = _changed(world.column(name)[chosen], change)
    return replace(world, stores=stores)


def _changed(old: Number, change: Parameter) -> Number:
    if isinstance(change.value, float | int):
        return old * 0.0 + change.value
    return old * (1.0 if change.factor is None else change.factor) + (change.add or 0.0)


def _resize(change: Parameter, states: list[int], world: World, layers: Layers) -> World:
    """Change the number of consumers, in the whole market or in an area, in proportion to where they live."""
    inside = np.ones(len(world.market.points), dtype=bool)
    if change.area:
        inside = shapely.intersects_xy(area_of(change.area, world.market, layers), world.market.points)
    population = world.population.copy()
    for people in (population[state] for state in states):
        if (size := float(people[inside].sum())) == 0:
            raise InputError("area: nobody lives inside it. Check its coordinates.")
        people[inside] *= _changed(size, change) / size
        if people.min() < 0 or people.sum() == 0:
            raise InputError("it leaves no consumers. Keep the size above 0.")
    return replace(world, population=population)


def _redirect(change: Parameter, states: list[int], world: World) -> World:
    chances, transition = np.array(change.value, dtype=float), world.transition.copy()
    if len(chances) != len(transition) or abs(chances.sum() - 1.0) > 1e-9:
        raise InputError(f"value: give {len(transition)} chances that sum to 1, one for each population in order.")
    transition[states] = chances / chances.sum()
    return replace(world, transition=transition)
