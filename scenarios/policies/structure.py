"""Changes to who owns which stores: entry, forced closure, mergers and divestitures."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from abm.market.world import World
from equilibrium.errors import InputError, blame, check_choice
from scenarios.city.firms import check_names, store_rows
from scenarios.policies.schema import Change, Entry, Merger
from scenarios.policies.selection import select, sites_in
from scenarios.reading.layers import Layers

_CHAIN_COLUMNS = ["owner", "uniform", "spread_fixed_cost", "spread_marginal_cost"]


def enter(change: Entry, world: World, layers: Layers) -> World:
    """Add a chain. One without sites or stores can still buy those that a merger divests."""
    if change.name.casefold() in map(str.casefold, world.firms):
        raise InputError(f'name: there is a firm "{change.name}" already. Give the new chain its own name.')
    firms = (*world.firms, change.name)
    if change.area:
        change = change.model_copy(update={"sites": sites_in(change.area, world, layers)})
    if change.sites == [] and not change.stores:
        return replace(world, firms=firms)
    rows = pd.DataFrame(store_rows(change, list(world.sites.index)))
    return replace(world, firms=firms, stores=pd.concat([world.stores, rows], ignore_index=True))


def close(change: Change, world: World, layers: Layers) -> World:
    """Remove stores and slots for good, without their exit values."""
    if not (change.firms or change.sites or change.area):
        raise InputError("say what closes: give `firms`, `sites` or `area`.")
    return replace(world, stores=world.stores[~select(change, world, layers)].reset_index(drop=True))


def merge(change: Merger, world: World, entrants: Sequence[Entry]) -> World:
    """The owner of the first firm takes over all that the others' owners have."""
    check_names("firms", change.firms, world.firms, "firm")
    stores = world.stores.copy()
    owner_of = dict(zip(stores["firm"], stores["owner"], strict=True))
    owners = [owner_of.get(firm, firm) for firm in change.firms]
    if len(set(owners)) == 1:
        raise InputError("firms: they have one owner already. Remove this merger.")
    if change.divest and change.buyer:
        stores = _divest(change.divest, change.buyer, owners, world, entrants)
    merged = stores["owner"].isin(owners)
    stores.loc[merged, "owner"] = owners[0]
    stores.loc[merged, "marginal_cost"] *= 1.0 - change.marginal_cost_saving
    stores.loc[merged, "fixed_cost"] *= 1.0 - change.fixed_cost_saving
    return replace(world, stores=stores)


def _divest(names: list[str], buyer: str, sellers: list[str], world: World, entrants: Sequence[Entry]) -> pd.DataFrame:
    """The stores take the buyer's name and way of pricing, and keep their own quality and costs."""
    stores = world.stores.copy()
    with blame("buyer"):
        check_choice("firm", buyer, world.firms)
        own = stores[stores["firm"] == buyer]
        chain = own[_CHAIN_COLUMNS].iloc[0].to_dict() if len(own) else {"owner": buyer}
        if own.empty and (new := next((entrant for entrant in entrants if entrant.name == buyer), None)):
            chain |= {"uniform": new.pricing == "uniform", **new.model_dump(include=set(_CHAIN_COLUMNS))}
        if chain["owner"] in sellers:
            raise InputError(f'"{buyer}" is part of the merger. Name a firm outside it.')
    with blame("divest"):
        sold = [_store_for_sale(name, stores[stores["owner"].isin(sellers)]) for name in names]
        held = pd.concat([stores.loc[sold, "site"], own.loc[own["open"], "site"]])
        if held.duplicated().any():
            raise InputError(f'"{buyer}" would have two stores at "{held[held.duplicated()].iloc[0]}". Sell another.')
    stores = stores.drop(own.index[own["site"].isin(stores.loc[sold, "site"])])  # its empty slots there
    for column, value in {"firm": buyer, **chain}.items():
        stores.loc[sold, column] = value
    order = np.lexsort((world.sites.index.get_indexer(stores["site"]), stores["firm"].map(world.firms.index)))
    return stores.iloc[order].reset_index(drop=True)


def _store_for_sale(name: str, stores: pd.DataFrame) -> int:
    """The row of a store, named by its site or as `firm@site`."""
    in_full = stores["firm"] + "@" + stores["site"]
    standing = stores["open"]
    check_choice("store of the merging firms at", name, [*stores.loc[standing, "site"], *in_full])
    rows = stores.index[(in_full == name) | (standing & (stores["site"] == name))]
    if len(several := rows[in_full.duplicated(keep=False)[rows]]):
        raise InputError(
            f'"{in_full[several[0]]}" stands for several stores, which cannot be sold. '
            "Sell another, or set `stores_per_site` to 1 there."
        )
    if len(rows) > 1:
        raise InputError(f'more than one of the firms has a store at "{name}". Write it as "{in_full[rows[0]]}".')
    return int(rows[0])
