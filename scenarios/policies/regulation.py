"""Changes to the rules: subsidies, fees, taxes, zoning and price rules."""

from dataclasses import replace

import numpy as np

from abm.world import Spacing, StoreCap, World
from equilibrium.errors import InputError, note
from equilibrium.types import Bools
from scenarios.policies import schema
from scenarios.policies.selection import select
from scenarios.reading.layers import Layers

_ON_MOVES = ("entry_subsidy", "entry_fee", "closure_fee", "entry_ban", "minimum_distance", "approval")
_PAYMENTS = {
    "entry_subsidy": ("entry_transfer", 1.0),
    "operating_subsidy": ("operating_transfer", 1.0),
    "entry_fee": ("entry_transfer", -1.0),
    "closure_fee": ("exit_transfer", -1.0),
    "unit_tax": ("unit_tax", 1.0),
}


def regulate(change: schema.Change, world: World, layers: Layers) -> World:
    """Apply one rule. Payments and tax rates add up, chances of approval multiply, and the lowest cap binds."""
    chosen, stores = select(change, world, layers, slots_only=change.kind in _ON_MOVES), world.stores.copy()
    match change:
        case schema.EntrySubsidy(repaid_on_closing=True):
            # A state does not say how a store came to be, so slots filled at the start are left out of the scheme.
            if not (chosen := chosen & ~stores["open"].to_numpy(bool)).any():
                raise InputError("a repaid subsidy is for slots that are empty at the start, and it selects none.")
            stores.loc[chosen, "entry_transfer"] += change.amount
            stores.loc[chosen, "exit_transfer"] -= change.amount
        case schema.Payment():
            column, sign = _PAYMENTS[change.kind]
            stores.loc[chosen, column] += sign * change.amount
        case schema.SalesTax():
            stores.loc[chosen, "sales_tax_rate"] += change.rate
        case schema.PriceCap():
            stores.loc[chosen, "price_cap"] = np.minimum(stores.loc[chosen, "price_cap"], change.price)
        case schema.Approval():
            stores.loc[chosen, "approval"] *= change.probability
        case schema.MinimumDistance():
            return replace(world, spacings=(*world.spacings, *_spacings(change, chosen, world)))
        case schema.StoreLimit():
            if not stores.loc[chosen, "movable"].any():
                note("A store cap selects only permanent stores. It closes none, so it has no effect.")
            caps = (StoreCap(chosen & own, change.limit) for own in _each("firm", chosen, world))
            return replace(world, store_caps=(*world.store_caps, *caps))
        case schema.Change(kind="entry_ban"):
            stores.loc[chosen, "approval"] = 0.0
        case schema.Change(kind="uniform_pricing"):
            if not stores.loc[chosen, "firm"].duplicated().any():
                note("A rule of uniform pricing selects only one store of each brand, so it has no effect.")
            return replace(world, price_zones=(*world.price_zones, chosen))
        case _:
            raise NotImplementedError(f'No rule is written for the kind of change "{change.kind}".')
    return replace(world, stores=stores)


def _spacings(change: schema.MinimumDistance, chosen: Bools, world: World) -> list[Spacing]:
    if change.to == "any":
        return [Spacing(chosen, np.ones_like(chosen), change.distance)]
    owners = _each("owner", chosen, world)
    return [Spacing(chosen & own, own if change.to == "own" else ~own, change.distance) for own in owners]


def _each(column: str, chosen: Bools, world: World) -> list[Bools]:
    """For each firm or owner that has a chosen store: a mask of all its stores."""
    names = world.stores[column]
    return [(names == name).to_numpy() for name in names[chosen].unique()]
