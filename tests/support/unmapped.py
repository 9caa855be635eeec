"""A made-up scenario whose trips come from a table, so that its files need no coordinates."""

import pandas as pd

from tests.support.worlds import duopoly, write_scenario

SUBSIDY = {"name": "subsidy", "changes": [{"kind": "entry_subsidy", "amount": 2}]}
_FILES = {
    "zones": {"id": ["z1", "z2"], "people": [900, 400]},
    "stores": {"name": ["s1", "s2"], "chain": ["A", "B"]},
    "trips": {"zone": ["z1", "z2"], "s1": [1, 2], "s2": [3, 0.5]},
}


def table_scenario(folder, placed=(), **sections):
    """Its path. The files named in `placed` get coordinates."""
    for name, columns in _FILES.items():
        coordinates = {"x": [0, 2], "y": [0, 1]} if name in placed else {}
        pd.DataFrame(columns | coordinates).to_csv(folder / f"{name}.csv", index=False)
    market = {"bounds": None, "grid": None, "zones": "zones.csv", "name_column": "id"} | sections.pop("market", {})
    usual = {
        "travel": {"table": "trips.csv", "unit": "km"},
        "population": [{"name": "now", "column": "people"}],
        "sites": [{"file": "stores.csv"}],
    }
    sections = {key: section for key, section in (usual | sections).items() if section is not None}
    return write_scenario(folder, duopoly(market=market, **sections))
