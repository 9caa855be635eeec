"""The files behind a result."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from abm.market.world import World
from scenarios.city.scenario import LoadedScenario
from scenarios.policies.policy import Policy, PolicySource, load_policy


@dataclass(frozen=True, eq=False)
class Study:
    """A scenario, and the policies that are applied to it."""

    scenario: LoadedScenario
    policies: tuple[Policy, ...]

    @classmethod
    def of(cls, scenario: LoadedScenario, *policies: PolicySource | None) -> "Study":
        """Load the policies that are given."""
        return cls(scenario, tuple(load_policy(one, scenario.path.parent) for one in policies if one is not None))

    @property
    def world(self) -> World:
        """The baseline."""
        return self.scenario.world

    @property
    def inputs(self) -> list[Path]:
        """Every file that was read."""
        return [*self.scenario.inputs, *(file for policy in self.policies for file in policy.inputs)]

    @property
    def description(self) -> dict[str, Any]:
        """What a result folder records."""
        settings = self.scenario.settings.model_dump(exclude_none=True)
        policies = [policy.description for policy in self.policies]
        return {"scenario": {"source": self.scenario.source, **settings}, "policies": policies}
