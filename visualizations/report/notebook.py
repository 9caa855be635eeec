"""What a scenario, a solution, a run and a comparison show in a notebook."""

from collections.abc import Mapping
from typing import Any

from abm.montecarlo.effects import Effects
from abm.results import Record
from equilibrium.wording import counted, words
from visualizations.comparison.tables import select
from visualizations.report.answer import answer_of_policy, answer_of_run, changes_table
from visualizations.report.text import TextTable, figure, render
from visualizations.report.trust import how_solved

_MOST_FIRMS = 10
_HEADLINE = ["consumer_surplus", "profit", "private_shocks", "public_spending", "welfare", "price", "final_stores"]


def of_scenario(name: str, summary: Mapping[str, Any]) -> str:
    """Its size, and each firm's stores and slots."""
    lead = (
        f"{figure(next(iter(summary['people'].values())))} people in {counted(summary['cells'], 'cell')}, and "
        f"{counted(summary['stores'], 'store')} on {counted(summary['sites'], 'site')}. "
        f"The game has {counted(summary['slots'], 'slot')}, for the {summary['solver']} solver."
    )
    firms = sorted(summary["firms"], key=lambda firm: (not firm["slots"], -firm["stores"]))
    if len(rest := firms[_MOST_FIRMS:]) > 1:
        sums = {key: sum(firm[key] for firm in rest) for key in ("stores", "slots")}
        firms[_MOST_FIRMS:] = [{"firm": f"{len(rest):,} others", **sums}]
    rows = [[firm["firm"], f"{firm['stores']:,}", f"{firm['slots']:,}"] for firm in firms]
    return _summary(f"Scenario: {name}", [(lead, TextTable("", ["Chain", "Stores", "Slots"], rows))])


def of_solution(name: str, summary: Mapping[str, Any]) -> str:
    """How it was solved, and its long run."""
    return _summary(
        f"Solution: {name}", [(how_solved(summary), _figures("Long-run mean per period", summary["long_run"]))]
    )


def of_run(record: Record, summary: Mapping[str, Any]) -> str:
    """Its story and its totals."""
    parts = [(answer_of_run(record, summary).lead, _figures("Discounted total", summary["totals"]))]
    return _summary(f"Run: {record.setting.name}, seed {summary['seed']}", parts)


def of_comparison(effects: Effects, summary: Mapping[str, Any]) -> str:
    """Each policy's verdict and its main effects."""
    parts = []
    for policy in effects.histories:
        totals = select(effects.totals, policy=policy).set_index("measure").filter(_HEADLINE, axis=0)
        table = changes_table("", policy, totals.rename(index=words))
        parts.append((f"{policy}: {answer_of_policy(effects, policy, summary).lead}", table))
    return _summary(f"Comparison: {effects.setting.name}, {counted(summary['runs'], 'run')}, discounted", parts)


def _figures(title: str, figures: Mapping[str, float]) -> TextTable:
    return TextTable("", [title, ""], [[words(name), figure(value)] for name, value in figures.items()])


def _summary(title: str, parts: list[tuple[str, TextTable]]) -> str:
    return render("notebook.html", title=title, parts=parts)
