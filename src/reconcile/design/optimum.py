"""The cheapest design that meets the demands, and the most precise one within a budget.

An integer program proposes a choice. Each one that fails adds inequalities, and is also repaired into a
design to fall back on. When the program finds nothing better, that design is proven optimal.
"""

import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from reconcile.design.demands import Demands, beyond
from reconcile.design.network import Assessment, Network
from reconcile.engine.types import Floats, Mask
from reconcile.progress import advance

_RELAXED_ROUNDS = 40
_BISECTIONS = 8
_BETTER = 1 - 1e-6
_NEGLIGIBLE = 1e-7
_INFEASIBLE = 2


@dataclass(frozen=True)
class Optimum:
    chosen: Mask
    is_proven: bool
    least_cost: float | None = None
    """No design that meets the demands costs less."""


class _Program:
    def __init__(self, network: Network, deadline: float) -> None:
        self._network, self._deadline = network, deadline
        self.price = np.where(network.is_installed, 0.0, network.price)
        self._unit = self.price.max() or 1.0
        self._rows: list[sparse.csr_array] = []
        self._needs: list[Floats] = []
        free = np.flatnonzero(~network.is_installed)
        self._rivals = sparse.csr_array(
            (np.ones(len(free)), (network.place[free], free)), (network.place_count, len(self.price))
        )

    @property
    def is_late(self) -> bool:
        return time.monotonic() > self._deadline

    def learn(self, rows: Floats, chosen: Mask | None = None) -> None:
        rows = np.vstack(
            [beyond(rows, fixed) for fixed in (self._network.is_installed, chosen) if fixed is not None]
        )
        is_small = rows < _NEGLIGIBLE
        self._rows.append(sparse.csr_array(np.where(is_small, 0.0, rows)))
        self._needs.append(1 - (rows * is_small).sum(axis=1))

    def solve(self, objective: Floats, budget: float, is_whole: bool) -> tuple[Floats | None, float]:
        """The best choice, if one is found, and a bound on its objective. It is infinite if there is none."""
        constraints = [
            LinearConstraint(self._rivals, ub=1),
            LinearConstraint(self.price[None] / self._unit, ub=budget / self._unit),
        ]
        if self._rows:
            constraints.append(
                LinearConstraint(sparse.vstack(self._rows, format="csr"), lb=np.concatenate(self._needs))
            )
        scale = np.abs(objective).max() or 1.0
        found = milp(
            objective / scale,
            integrality=np.full(len(objective), int(is_whole)),
            bounds=Bounds(self._network.is_installed.astype(float), 1),
            constraints=constraints,
            options={"time_limit": max(0.01, self._deadline - time.monotonic()), "mip_rel_gap": 0.0},
        )
        bound = found.mip_dual_bound if is_whole else found.fun if found.success else None
        return found.x, np.inf if found.status == _INFEASIBLE else -np.inf if bound is None else bound * scale

    def relax(self, demands: Demands) -> float:
        """Learn from shares of sensors, which is cheap. Returns a bound on the cost."""
        bound = 0.0
        for _ in range(_RELAXED_ROUNDS):
            shares, reached = self.solve(self.price, np.inf, is_whole=False)
            if shares is None or self.is_late:
                break
            bound, shares = max(bound, reached), np.where(shares > 1e-6, shares, 0.0)
            rows = demands.broken(self._network, shares)
            if not len(rows := rows[rows @ shares < 0.99]):
                break
            self.learn(rows)
        return bound

    def repaired(self, demands: Demands, chosen: Mask) -> Mask | None:
        """Add what helps most for its price until the demands are met; then drop what is not needed."""
        network, is_first = self._network, True
        while len(rows := demands.broken(network, chosen)):
            if is_first:
                self.learn(rows, chosen)
            is_first = False
            held, paid = np.full(network.place_count, np.inf), np.zeros(network.place_count)
            bought = chosen & ~network.is_installed
            held[network.place[bought]], paid[network.place[bought]] = (
                network.sigma[bought],
                self.price[bought],
            )
            gains = rows * np.maximum(1 - (network.sigma / held[network.place]) ** 2, 0.0)
            gains = (
                np.minimum(1.0, gains / np.maximum(1 - rows @ chosen, 1e-12)[:, None]).sum(axis=0) * ~chosen
            )
            if not gains.any():
                return None
            chosen = network.adding(
                chosen,
                int((gains / np.maximum(self.price - paid[network.place], 1e-9 * self._unit)).argmax()),
            )
        for sensor in sorted(
            np.flatnonzero(chosen & ~network.is_installed).tolist(), key=lambda s: -self.price[s]
        ):
            cheaper = [
                s
                for s in network.offers[network.place[sensor]][::-1].tolist()
                if self.price[s] < self.price[sensor]
            ]
            for trial in (
                chosen & (np.arange(len(chosen)) != sensor),
                *(network.adding(chosen, s) for s in cheaper),
            ):
                if not len(demands.broken(network, trial)):
                    chosen = trial
                    break
        return chosen


def cheapest(network: Network, demands: Demands, deadline: float) -> Optimum:
    """The demands must be such that `network.best` meets them."""
    return _cheapest(_Program(network, deadline), network, demands)


def _cheapest(program: _Program, network: Network, demands: Demands, enough: float = -1.0) -> Optimum:
    found = program.repaired(demands, network.is_installed)
    best = network.best if found is None else found
    bound = 0.0 if network.cost(best) <= enough else program.relax(demands)
    while (
        not (is_proven := bound >= _BETTER * network.cost(best))
        and not program.is_late
        and network.cost(best) > enough
    ):
        advance(f"cost {network.cost(best):.6g}, and at least {bound:.6g}")
        proposal, reached = program.solve(program.price, network.cost(best), is_whole=True)
        bound = max(bound, reached)
        found = None if proposal is None else program.repaired(demands, proposal > 0.5)
        best = best if found is None else min(best, found, key=network.cost)
    return Optimum(best, is_proven, network.cost(best) if is_proven else bound)


def most_precise(
    network: Network, demands: Demands, weights: Floats, budget: float, deadline: float
) -> Optimum:
    """The least weighted sum of variances. If the budget does not suffice, the cheapest design instead."""
    program, budget = _Program(network, deadline), budget * (1 + 1e-12)
    first = _cheapest(program, network, demands, budget)
    if network.cost(first.chosen) > budget:
        return first

    def error(chosen: Mask) -> float:
        return float(weights @ Assessment(network, chosen).variances)

    best = _filled(network, first.chosen, weights, budget)
    low, high = error(network.best), error(best)
    for _ in range(_BISECTIONS if low < _BETTER * high else 0):
        # What these trials learn holds only under their own limit, so each has a program of its own.
        limit = (low * high) ** 0.5
        found = (
            None
            if program.is_late
            else _Program(network, deadline).repaired(demands.also(weights, limit), network.is_installed)
        )
        if found is not None and network.cost(found) <= budget:
            best = min(best, _filled(network, found, weights, budget), key=error)
            high = error(best)
        else:
            low = limit
    relaxed_at = np.inf
    while not program.is_late:
        stricter = demands.also(weights, limit := _BETTER * error(best))
        advance(f"error {100 * limit**0.5:.4g} %")
        if not limit or len(stricter.broken(network, network.best)):
            return Optimum(best, True)
        if limit < 0.9 * relaxed_at:
            relaxed_at, _ = limit, program.relax(stricter)
        program.learn(own := stricter.broken(network, best), best)
        proposal, reached = program.solve(
            program.price - program.price.max() * np.minimum(own[-1], 1), budget, is_whole=True
        )
        if proposal is None:
            return Optimum(best, reached == np.inf)
        chosen = proposal > 0.5
        if network.cost(chosen) > budget:  # By the program's tolerance.
            return Optimum(best, False)
        if len(rows := stricter.broken(network, chosen)):
            program.learn(rows, chosen)
        if not len(demands.broken(network, chosen)):
            best = min(best, _filled(network, chosen, weights, budget), key=error)
    return Optimum(best, False)


def _filled(network: Network, chosen: Mask, weights: Floats, budget: float) -> Mask:
    """Spend what is left on the sensors that gain most for their price."""
    while True:
        found, bought = Assessment(network, chosen), chosen & ~network.is_installed
        held, paid = np.zeros((2, network.place_count))
        held[network.place[bought]], paid[network.place[bought]] = (
            network.sigma[bought] ** -2.0,
            network.price[bought],
        )
        more, extra = network.sigma**-2.0 - held[network.place], network.price - paid[network.place]
        is_open = ~chosen & (more > 0) & (extra <= budget - network.cost(chosen))
        spread = found.place_variances[network.place] + 1 / np.where(is_open, more, 1.0)
        gains = is_open * (np.square(found.covariances) @ weights)[network.place] / spread
        if gains.max() <= 1e-9 * (weights @ found.variances):
            return chosen
        chosen = network.adding(chosen, int((gains / np.maximum(extra, 1e-9 * budget + 1e-300)).argmax()))
