"""A user's profits, from a table or a function, as the array (demand states, players, networks)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from abm.market.networks import read_network
from equilibrium.errors import InputError, blame, check_choice
from equilibrium.types import Floats, Ints
from scenarios.tabular.game import NamedGame, finite

ProfitFunction = Callable[[str, list[tuple[str, str]], Any], float]
"""Of a firm, the open slots as pairs (firm, site), and the demand state."""


def profit_array(profits: pd.DataFrame | ProfitFunction, game: NamedGame) -> Floats:
    """Every firm needs exactly one finite profit in every state."""
    shape = len(game.populations), len(game.players), 1 << len(game.slots)
    with blame("profits"):
        if isinstance(profits, pd.DataFrame):
            return _from_table(profits, game, shape)
        if not callable(profits):
            raise InputError("give a DataFrame, or a function of the firm, the network and the demand state.")
        return _from_function(profits, game, shape)


def _from_function(function: ProfitFunction, game: NamedGame, shape: tuple[int, int, int]) -> Floats:
    profit = np.empty(shape)
    for network in range(shape[2]):
        stores = [name for slot, name in enumerate(game.slots) if network >> slot & 1]
        text = game.network_name(network)
        for state, population in enumerate(game.populations):
            for player, firm in enumerate(game.players):
                what = f'the profit of firm "{firm}" in network "{text}" and population "{population}"'
                profit[state, player, network] = finite(function(firm, list(stores), population), what)
    return profit


def _from_table(table: pd.DataFrame, game: NamedGame, shape: tuple[int, int, int]) -> Floats:
    columns = [str(column) for column in table.columns]
    for column in ("firm", "network", "profit", *(["population"] if shape[0] > 1 else [])):
        if columns.count(column) != 1:
            raise InputError(f'it needs one column "{column}", and has {", ".join(columns) or "none"}.')
    states = [str(population) for population in game.populations]

    def numbered(column: str, number: Callable[[str], int]) -> Ints:
        if (blank := table[column].isna()).any():
            raise InputError(f'row {table.index[blank][0]} has no "{column}". Fill it in.')
        codes, names = pd.factorize(table[column])
        return np.array([number(str(name)) for name in names], dtype=np.int64)[codes]

    def describe(place: int) -> str:
        state, player, network = map(int, np.unravel_index(place, shape))
        return (
            f'firm "{game.players[player]}" in network "{game.network_name(network)}" and population "{states[state]}"'
        )

    state = np.zeros(len(table), np.int64)
    if shape[0] > 1:
        state = numbered("population", lambda name: states.index(check_choice("population", name, states)))
    player = numbered("firm", lambda name: game.players.index(check_choice("firm", name, game.players)))
    network = numbered("network", lambda text: read_network(text, game.labels))
    places = np.ravel_multi_index((state, player, network), shape)
    values = pd.to_numeric(table["profit"], errors="coerce").to_numpy(float, na_value=np.nan)
    rows = np.bincount(places, minlength=int(np.prod(shape)))
    for faulty, fault, remedy in (
        (np.flatnonzero(rows > 1), "more than one row", "Keep one"),
        (places[~np.isfinite(values)], "no finite number", "Fill it in"),
        (np.flatnonzero(rows == 0), "no row", "Add it, with 0 if the firm earns nothing"),
    ):
        if len(faulty):
            others = f", and likewise for {len(faulty) - 1:,} more" if len(faulty) > 1 else ""
            raise InputError(f"there is {fault} for {describe(faulty[0])}{others}. {remedy}.")
    profit = np.empty(shape)
    profit.flat[places] = values
    return profit
