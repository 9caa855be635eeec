"""Costs in money, beside a profit that is known in money and a shock of unknown scale.

The search is in 1 / scale and in each cost / scale. The likelihood is nearly concave in those, and 0 is pure chance.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from equilibrium.errors import InputError, SolverError
from equilibrium.inference.result import Estimate, Request
from equilibrium.types import Floats


class Scaled:
    """The first of `names` is the scale."""

    def __init__(self, names: Sequence[str], request: Request) -> None:
        self._held, self._free = request.start(names, np.zeros(len(names)))
        if not (self._free[0] or self._held[0] > 0):
            raise InputError(f'"{names[0]}" must be above 0.')
        self.to_weights = np.diag(self._free.astype(float))
        """From the search's parameters to (1, costs) / scale."""
        self.to_weights[:, 0] = np.append(1.0, self._held[1:])
        fixed = {name: 1.0 / value if name == names[0] else 0.0 for name, value in request.fixed.items()}
        self.request = replace(request, fixed=fixed)
        """For the search."""

    def in_money(self, found: Estimate) -> Estimate:
        """The covariance is by the delta method. A resample whose scale is not positive counts as a failure."""
        if not (precision := found.values[0]) > 0:
            raise SolverError(
                "In these data more profit does not draw more openings, so costs cannot be put in money. "
                f'Check the demand, or hold "{found.names[0]}" fixed.'
            )
        values, slopes = self._converted(found.values), np.eye(len(self._free)) / precision
        slopes[:, 0] = -values / precision
        slopes = slopes[np.ix_(self._free, self._free)]
        return replace(
            found,
            values=values,
            covariance=None if found.covariance is None else slopes @ found.covariance @ slopes.T,
            draws=None if found.draws is None else self._converted(found.draws),
        )

    def _converted(self, values: Floats) -> Floats:
        precision = np.where(values[..., :1] > 0, values[..., :1], np.nan)
        return np.where(self._free, np.append(np.ones_like(precision), values[..., 1:], -1) / precision, self._held)
