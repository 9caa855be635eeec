"""Made-up results, so that the pictures are tested without solving a game."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from abm.market.polygon import market_in_boundary
from abm.market.setting import Setting
from abm.results import Record


def made_up_record(networks, *, sites=None, slots=None, region=None, grid=(6, 6), name="Test town", states=None):
    """`networks` gives each period's sales by (firm, site). A cell's surplus grows eastwards, and with the stores."""
    sites = sites or {"west": (2.5, 5), "east": (7.5, 5)}
    slots = tuple((firm, site) for firm in "AB" for site in sites) if slots is None else tuple(slots)
    firms = tuple(dict.fromkeys(firm for group in (slots, *networks) for firm, _ in group))
    market = market_in_boundary(gpd.GeoSeries([region or shapely.box(0, 0, 10, 10)]), grid, "km", 1.0)
    points = gpd.GeoSeries(shapely.points(list(sites.values())), index=list(sites))
    rows = [(period, *store, sales) for period, network in enumerate(networks) for store, sales in network.items()]
    stores = pd.DataFrame(rows, columns=["period", "firm", "site", "demand"])
    counts = np.array([len(network) for network in networks])
    cells = [
        pd.DataFrame(
            {
                "period": period,
                "people": 1.0,
                "surplus_per_person": len(network) * (1 + market.points[:, 0]),
                "favoured_firm": next((firm for firm, _ in network), ""),
                "geometry": market.cells,
            }
        )
        for period, network in enumerate(networks)
    ]
    accounts = {
        "consumer_surplus": 10.0 * counts,
        "profit": 3.0 * counts,
        "private_shocks": 0.0,
        "public_spending": 0.0,
    }
    periods = {"period": range(len(networks)), "population": states or "steady", "stores": counts}
    return Record(
        setting=Setting(name=name, market=market, sites=points, firms=firms, slots=slots),
        periods=pd.DataFrame(periods | accounts | {"welfare": 13.0 * counts}),
        firms=pd.DataFrame(),
        events=pd.DataFrame(),
        stores=gpd.GeoDataFrame(stores, geometry=points.loc[stores["site"]].array),
        cells=gpd.GeoDataFrame(pd.concat(cells, ignore_index=True)),
    )


@pytest.fixture(scope="session")
def make_record():
    return made_up_record


@pytest.fixture(scope="session")
def story():
    """B joins A in the west and leaves again, and the population grows in the last period."""
    alone = {("A", "west"): 100.0}
    shared = {("A", "west"): 100.0, ("B", "west"): 25.0}
    return made_up_record([alone, shared, shared, alone, alone], states=["small"] * 4 + ["large"])
