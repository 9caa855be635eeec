"""Charts of a run, period by period."""

from visualizations.charts.timeline import network_timeline
from visualizations.charts.welfare import welfare_chart

__all__ = ["network_timeline", "welfare_chart"]
