"""The Mesa model of an expansion: one step is one firm's turn."""

from collections.abc import Mapping
from dataclasses import fields
from operator import attrgetter

import geopandas as gpd
import mesa
import numpy as np
from scipy.special import softmax

from abm.agents import Books, Firm, Option
from abm.expansion.results import ExpansionRecord
from abm.expansion.territory import Territory
from abm.model import ask, check_firm_classes
from abm.stepping import PeriodModel
from equilibrium.dynamic.chance.draws import draw_key, draw_shocks
from equilibrium.dynamic.game import unpack
from equilibrium.errors import InputError, check_count
from equilibrium.expansion.budgets import Offer, carry_out, turn_of
from equilibrium.expansion.game import NEVER, NOBODY, Plan
from equilibrium.expansion.window import Oversize
from equilibrium.types import Floats

_UNUSED = ("demand", "entry_costs", "exit_values", "public_spending")


class ExpansionModel(PeriodModel):
    """Two chains that take turns to open stores. Get one from `Expansion.model`."""

    def __init__(
        self, territory: Territory, *, seed: int = 0, run: int = 0, firms: Mapping[str, type[Firm]] | None = None
    ) -> None:
        seed, run = check_count("seed", seed, 0), check_count("run", run, 0)
        super().__init__(rng=seed if run == 0 else int(draw_key(seed, run)))
        self._territory, self._game, self._seed_key, self._run = territory, territory.game, draw_key(seed), run
        self._plan, self._names = self._game.observed.copy(), territory.setting.sites.index
        if territory.allocate:
            self._plan = Plan(self._plan.owners(0), np.where(self._plan.period < 0, self._plan.period, NEVER))
        self._site_keys = np.array([draw_key(name) for name in self._names], dtype=np.uint64)
        self._oversize: list[Oversize] = []
        self.period = 0
        """The period that the next step plays."""
        check_firm_classes(classes := dict(firms or {}), territory.setting.firms)
        self.firms = {name: classes.get(name, Firm)(self, name) for name in territory.setting.firms}
        """The agents, by name."""
        accounts = [*(field.name for field in fields(Books) if field.name not in _UNUSED), "profit"]
        self.datacollector = mesa.DataCollector(
            agent_reporters={
                "period": attrgetter("model.period"),
                "date": attrgetter("model.date"),
                "firm": "name",
                **{account: attrgetter(f"books.{account}") for account in accounts},
            },
            tables={"events": ["period", "date", "firm", "action", "site", "probability"]},
        )

    @property
    def date(self) -> str:
        """The first month of the period's round."""
        return self._territory.calendar.date_of(self.period)

    @property
    def open_stores(self) -> list[tuple[str, str]]:
        """(firm, site) for every store that was open as the period began."""
        owners, firms = self._plan.owners(self.period), list(self.firms)
        return [(firms[owners[site]], self._names[site]) for site in np.flatnonzero(owners != NOBODY)]

    def _play_period(self) -> None:
        """The firm whose turn it is goes through the markets and opens stores; both then earn a period's profit."""
        if self.period >= self._game.periods:
            raise InputError(f"The scenario ends after {self.period:,} periods. Ask for fewer, or move game.last_year.")
        firm, shocks = list(self.firms.values())[self.period % 2], 0.0
        turn = turn_of(self._game, self._plan, self.period, allocate=self._territory.allocate)
        self._oversize += turn.oversize
        self._plan = self._plan.copy()  # the earlier plan must stay whole, in case this period is undone
        left = turn.budget
        for market, offer in enumerate(turn.offers):
            choice = ask(firm, self._options(firm, offer, turn.values(market, left)))
            opened = offer.sites[unpack(choice._slot, len(offer.sites))]
            carry_out(self._plan, self.period, offer.sites, opened)
            left, shocks = left - len(opened), shocks + choice.shock
            for site in self._names[opened]:
                event = {"period": self.period, "date": self.date, "firm": firm.name, "action": "open", "site": site}
                self.datacollector.add_table_row("events", event | {"probability": choice.probability})
        self._earn()
        firm.books.private_shocks = shocks
        self.datacollector.collect(self)
        self.period += 1

    def _options(self, firm: Firm, offer: Offer, values: Floats) -> list[Option]:
        """Each set of sites has its own shock, which is the same in any scenario that offers it."""
        choices, values = offer.choices[values > -np.inf].tolist(), values[values > -np.inf]
        sets = [offer.sites[unpack(choice, len(offer.sites))] for choice in choices]
        keys = np.array([self._site_keys[one].sum() if len(one) else ~self._site_keys[offer.sites[0]] for one in sets])
        (shocks, unused), scale = np.zeros((2, len(sets))), self._game.shock_scale
        if len(sets) > 1:
            draw_shocks(self._seed_key, self._run, self.period, keys, False, scale, shocks, unused)
        figures = zip((scale * values).tolist(), shocks.tolist(), softmax(values).tolist(), choices, strict=True)
        return [
            Option("open" if len(one) else "stay", "; ".join(self._names[one]) or None, firm.name, *of_option)
            for one, of_option in zip(sets, figures, strict=True)
        ]

    def _earn(self) -> None:
        game, owners = self._game, self._plan.owners(self.period + 1)
        revenue = game.demand.revenue(game.pull(owners)) / game.periods_per_year
        for number, firm in enumerate(self.firms.values()):
            own = owners == number
            burden = game.centre_distance[self.period, number, own].sum(), game.density[own].sum()
            firm.books = Books(
                stores=int(own.sum()),
                revenue=float(revenue[own].sum()),
                variable_profit=float(game.margin[number, own] @ revenue[own]),
                fixed_costs=float(game.costs[number] @ burden / game.periods_per_year),
            )


def record_of(model: ExpansionModel) -> tuple[ExpansionRecord, list[Oversize]]:
    """Tabulate the periods that a model has played. Also the markets that were split for their size."""
    territory, game, plan = model._territory, model._game, model._plan
    owners, setting = plan.owners(model.period), territory.setting
    stores = gpd.GeoDataFrame(
        {
            "firm": np.array(setting.firms, dtype=object)[owners],
            "site": setting.sites.index,
            "period": np.maximum(plan.period, -1),
            "revenue": game.demand.revenue(game.pull(owners)),
        },
        geometry=setting.sites.array,
    )
    record = ExpansionRecord(
        setting=setting,
        calendar=territory.calendar,
        people=game.demand.shoppers.people,
        centres=territory.centres,
        firms=model.datacollector.get_agent_vars_dataframe().reset_index(drop=True),
        events=model.datacollector.get_table_dataframe("events").astype({"period": int, "probability": float}),
        stores=stores[owners != NOBODY].reset_index(drop=True),
    )
    return record, model._oversize
