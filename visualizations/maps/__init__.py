"""Maps of the market: consumers shaded, and stores on top."""

from visualizations.maps.inputs import scenario_map
from visualizations.maps.shading import Shade
from visualizations.maps.stills import catchment_map, period_map

__all__ = ["Shade", "catchment_map", "period_map", "scenario_map"]
