"""How the chance of each state evolves under given choice probabilities, and where it ends up."""

import numpy as np

from equilibrium.compiled import in_chunks, kernel
from equilibrium.dynamic.game import DynamicGame
from equilibrium.errors import SolverError
from equilibrium.exact.moves import Rules, grant, joint_chances, make_rules
from equilibrium.types import Floats, Ints, Network, Progress, silent

_NEGLIGIBLE = 1e-80
_RESTART = 1e-30  # the chance each period of starting over; it decides between ends that cannot reach each other
_MAX_BASINS = 600
_MAX_ROUNDS = 3000
_STEPS_PER_ROUND = 8
_TOLERANCE = 1e-11


class Chain:
    """The Markov chain of (demand state, network). A distribution over it is (demand states, networks)."""

    def __init__(self, game: DynamicGame, probabilities: Floats) -> None:
        self.game = game
        self.probabilities = probabilities
        self._rules = make_rules(game)
        self._networks = 1 << game.slots
        self._joints = int(np.diff(self._rules.first_joint)[-1])
        # Each part adds into an array of its own. Their number is fixed, so sums do not depend on the threads.
        self._part = self._networks // 4 if self._joints * game.states > 1 << 20 else self._networks

    def certain(self, network: Network) -> Floats:
        """The distribution that is sure of this network and of demand state 0."""
        mass = np.zeros((len(self.game.transition), self._networks))
        mass[0, network] = 1.0
        return mass

    def step(self, mass: Floats) -> Floats:
        """Next period's distribution."""

        def work(start: int, stop: int) -> Floats:
            moved = np.zeros_like(mass)
            _move_mass(self._rules, np.empty(self._joints), self.probabilities, mass, moved, start, stop)
            return moved

        return np.einsum("de,dk->ek", self.game.transition, sum(in_chunks(work, self._networks, self._part)))

    def present_value(self, flow: Floats) -> Floats:
        """(demand states, networks): W = flow + discount * E[W next period], to 1e-13 of its size."""
        discount, value = self.game.discount, flow.copy()

        def work(start: int, stop: int) -> None:
            _look_ahead(self._rules, np.empty(self._joints), self.probabilities, future, ahead, start, stop)

        while True:
            future, ahead = np.einsum("de,ek->dk", self.game.transition, value), np.empty_like(value)
            list(in_chunks(work, self._networks, self._part))
            change = flow + discount * ahead - value
            value += change
            # The rest of the series lies between these two (MacQueen's bounds).
            least, most = discount / (1.0 - discount) * np.array([change.min(), change.max()])
            if most - least <= (1e-13 + 1e-15 / (1.0 - discount)) * np.abs(value).max():
                return value + 0.5 * (least + most)

    def move_rates(self, mass: Floats) -> tuple[Floats, Floats]:
        """(slots,) twice: the chance that each slot opens this period, and that it closes."""
        rates = np.zeros((2, len(self._rules.bit)))
        _count_moves(self._rules, np.empty(self._joints), self.probabilities, mass, rates)
        action = np.argsort(self.game.action_slot, kind="stable")[self.game.players :]
        return rates[0, action], rates[1, action]

    def long_run(self, start: Network, progress: Progress = silent) -> Floats:
        """The stationary distribution that play from `start` tends to.

        With small shocks, firms leave some networks so rarely that stepping forward would never get there. So states
        are grouped into basins by where the likeliest moves lead. Stepping settles the distribution within each basin,
        and the small chain between the basins is solved directly (Koury, McAllister and Stewart, 1984).
        """
        basin, stickiness = self._basins()
        mass, first_change = self.certain(start), None
        for _ in range(_MAX_ROUNDS):
            previous = mass
            for _ in range(_STEPS_PER_ROUND - 1):
                mass = self.step(mass)
                mass[0, start] += _RESTART
            mass = 0.5 * (mass + self.step(mass))  # averaging ends the oscillation of a periodic chain
            mass = self._rebalance(mass, _keep_heaviest(basin, mass * stickiness, start), start)
            change = np.abs(mass - previous).sum()
            if change < _TOLERANCE:
                return mass
            first_change = first_change or change
            progress(
                "Finding the long run", max(0.0, np.log(first_change / change) / np.log(first_change / _TOLERANCE))
            )
        raise SolverError(
            f"The long-run distribution still moved by {change:.1e} after {_MAX_ROUNDS * _STEPS_PER_ROUND:,} periods. "
            "Try a larger game.shock_scale, or population states that change more often."
        )

    def _basins(self) -> tuple[Ints, Floats]:
        """For each state: the end of the path of likeliest moves, and the expected periods until somebody moves."""
        shape = self.probabilities.shape[:2]
        moves, leaving = np.zeros(shape, np.int64), np.full(shape, _RESTART)
        _likeliest_moves(self._rules, self.probabilities, moves, leaving)
        end = np.arange(moves.size)
        successor = end ^ moves.ravel()
        lowest = end
        # Doubling the steps brings every state onto a cycle, which is named by its lowest state.
        for _ in range(8):
            lowest, successor = np.minimum(lowest, lowest[successor]), successor[successor]
        return np.unique(lowest[successor], return_inverse=True)[1].reshape(shape), 1.0 / leaving

    def _rebalance(self, mass: Floats, basin: Ints, start: Network) -> Floats:
        """Give each basin its stationary share, keeping the distribution within it."""
        count = int(basin.max()) + 1
        held = np.bincount(basin.ravel(), mass.ravel(), count)
        within = mass / np.maximum(held, _NEGLIGIBLE)[basin]
        transition = np.ascontiguousarray(self.game.transition)

        def work(first: int, stop: int) -> Floats:
            flow, chances = np.zeros((count, count)), np.empty(self._joints)
            _flow_between(self._rules, chances, self.probabilities, transition, within, basin, flow, first, stop)
            return flow

        flow = sum(in_chunks(work, self._networks, self._part), np.zeros((count, count)))
        # The start's basin goes first, as the one that all can reach. A basin joins once play has got to it.
        home = basin[0, start]
        order = np.array([home, *(other for other in np.flatnonzero(held >= _NEGLIGIBLE) if other != home)])
        flow = flow[np.ix_(order, order)]
        flow[:, 0] += _RESTART
        weights = np.ones(len(order))
        _solve_stationary(flow, weights)
        share = held.copy()
        share[order] = weights / weights.sum()
        balanced = within * share[basin]
        return balanced / balanced.sum()


def _keep_heaviest(basin: Ints, weight: Floats, start: Network) -> Ints:
    """Merge all but the heaviest basins into one, if there are too many to solve for directly."""
    held = np.bincount(basin.ravel(), weight.ravel())
    if len(held) <= _MAX_BASINS:
        return basin
    held[basin[0, start]] = np.inf
    label = np.zeros(len(held), np.int64)
    label[np.argsort(-held, kind="stable")[:_MAX_BASINS]] = np.arange(1, _MAX_BASINS + 1)
    return label[basin]


@kernel
def _move_mass(
    rules: Rules, chances: Floats, probabilities: Floats, mass: Floats, moved: Floats, start: int, stop: int
) -> None:
    everyone = len(rules.first_action) - 1
    for state in range(len(mass)):
        target = moved[state]
        for network in range(start, stop):
            here = mass[state, network]
            if here < _NEGLIGIBLE * _NEGLIGIBLE:
                continue
            bits = rules.joint_bits[joint_chances(rules, probabilities[state, network], everyone, chances)]
            if len(rules.slot_too_close):
                for joint in range(len(bits)):
                    target[network ^ grant(rules, network, bits[joint])] += here * chances[joint]
            else:
                for joint in range(len(bits)):
                    target[np.uint64(network ^ bits[joint])] += here * chances[joint]


@kernel
def _look_ahead(
    rules: Rules, chances: Floats, probabilities: Floats, future: Floats, ahead: Floats, start: int, stop: int
) -> None:
    everyone = len(rules.first_action) - 1
    for state in range(len(future)):
        for network in range(start, stop):
            bits = rules.joint_bits[joint_chances(rules, probabilities[state, network], everyone, chances)]
            expected = 0.0
            for joint in range(len(bits)):
                moves = grant(rules, network, bits[joint]) if len(rules.slot_too_close) else bits[joint]
                expected += chances[joint] * future[state, network ^ moves]
            ahead[state, network] = expected


@kernel
def _count_moves(rules: Rules, chances: Floats, probabilities: Floats, mass: Floats, rates: Floats) -> None:
    for state in range(len(mass)):
        for network in range(mass.shape[1]):
            if mass[state, network] == 0.0:
                continue
            current = probabilities[state, network]
            for player in range(len(rules.first_action) - 1):
                for action in range(rules.first_action[player] + 1, rules.first_action[player + 1]):
                    bit, granted = rules.bit[action], 1.0
                    if len(rules.slot_too_close) and not network & bit:
                        rival_bits = rules.joint_bits[joint_chances(rules, current, player, chances)]
                        for joint in range(len(rival_bits)):
                            if not grant(rules, network, bit | rival_bits[joint]) & bit:
                                granted -= chances[joint]
                    rates[1 if network & bit else 0, action] += mass[state, network] * current[action] * granted


@kernel
def _likeliest_moves(rules: Rules, probabilities: Floats, moves: Ints, leaving: Floats) -> None:
    for state in range(len(moves)):
        for network in range(moves.shape[1]):
            current, chosen = probabilities[state, network], 0
            for player in range(len(rules.first_action) - 1):
                likeliest = rules.first_action[player]
                for action in range(rules.first_action[player] + 1, rules.first_action[player + 1]):
                    leaving[state, network] += current[action]
                    if current[action] > current[likeliest]:
                        likeliest = action
                chosen |= rules.bit[likeliest]
            moves[state, network] = grant(rules, network, chosen)


@kernel
def _flow_between(
    rules: Rules,
    chances: Floats,
    probabilities: Floats,
    transition: Floats,
    within: Floats,
    basin: Ints,
    flow: Floats,
    start: int,
    stop: int,
) -> None:
    everyone = len(rules.first_action) - 1
    for state in range(len(within)):
        for network in range(start, stop):
            if within[state, network] == 0.0:
                continue
            bits = rules.joint_bits[joint_chances(rules, probabilities[state, network], everyone, chances)]
            row = flow[basin[state, network]]
            for following in range(len(within)):
                here, target = within[state, network] * transition[state, following], basin[following]
                for joint in range(len(bits)):
                    moves = grant(rules, network, bits[joint]) if len(rules.slot_too_close) else bits[joint]
                    row[target[network ^ moves]] += here * chances[joint]


@kernel
def _solve_stationary(flow: Floats, weights: Floats) -> None:
    """The elimination of Grassmann, Taksar and Heyman (1985). It never subtracts, so tiny flows keep their digits."""
    for last in range(len(flow) - 1, 0, -1):
        eliminated, leaving = flow[last], 0.0
        for other in range(last):
            leaving += eliminated[other]
        for other in range(last):
            row = flow[other]
            row[last] /= leaving
            through = row[last]
            for column in range(last):
                row[column] += through * eliminated[column]
    for state in range(1, len(flow)):
        weights[state] = 0.0
        for other in range(state):
            weights[state] += weights[other] * flow[other, state]
