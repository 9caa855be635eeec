"""Short ways from a list of changes to a world, a course and the tables of a comparison."""

from pathlib import Path

from scenarios.experiments.compare import arm_of, shift_of
from scenarios.montecarlo.paired import compare_arms
from scenarios.montecarlo.simulation import Design
from scenarios.policies.policy import load_policy
from scenarios.policies.timing import solve_shift, solve_world
from scenarios.solving import Solving
from tests.support.worlds import boom_and_bust, duopoly, firm

SOLVING = Solving(cache=False)


def village(**sections):
    """A and B have a store each and may move; C has only a permanent store."""
    sites = [*duopoly()["sites"], {"name": "mill", "x": 1.1, "y": 0.2}]
    firms = [
        firm("A", sites=["west", "east"], stores=["west"]),
        firm("B", sites=["west", "east"], stores=["east"], quality=1.7, entry_cost=1.3),
        firm("C", sites=[], stores=["mill"]),
    ]
    return duopoly(**{"sites": sites, "firms": firms, "population": boom_and_bust()} | sections)


def change(kind, **keys):
    return {"kind": kind, **keys}


def policy(*changes, **keys):
    return load_policy({"changes": list(changes), **keys}, Path())


def courses(world, *changes, **keys):
    """The baseline's and the policy's."""
    baseline = solve_world(world, SOLVING)
    return baseline, solve_shift(baseline, shift_of(policy(*changes, **keys), world), SOLVING)


def tables(world, *changes, runs=20, periods=5, seed=0, firms=None, **keys):
    """Where there are exact values, `exact` is that under the policy."""
    design = Design(runs=runs, periods=periods, seed=seed, firms=firms or {})
    found = compare_arms(*(arm_of(course, design) for course in courses(world, *changes, **keys)), design)
    return {
        name: table.assign(exact=table["exact_baseline"] + table["exact_difference"])
        if "exact_baseline" in table
        else table
        for name, table in found.items()
    }


def totals(world, *changes, **keys):
    """The market's, by measure."""
    return tables(world, *changes, **keys)["totals"].set_index("measure")
