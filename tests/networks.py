"""Random flow networks, and a dense textbook reconciliation that shares no code with the product."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy.linalg import null_space

import reconcile


@dataclass(frozen=True)
class Network:
    """balances @ x = 0."""

    balances: np.ndarray
    names: list
    measured: list
    truth: np.ndarray
    readings: np.ndarray
    half_widths: np.ndarray
    correlation: np.ndarray

    def load(self, variable_order=None):
        order = range(len(self.names)) if variable_order is None else variable_order
        lines = ["model Network", *(f"Real {self.names[i]};" for i in order), "equation"]
        for row in self.balances:
            terms = [f"({float(row[i])!r})*{self.names[i]}" for i in order if row[i]]
            lines.append(f"0 = {' + '.join(terms) or '0'};")
        return load_text("\n".join([*lines, "end Network;"]))

    def reconcile(self, model=None, reading_order=None):
        labels = [self.names[i] for i in self.measured]
        order = range(len(labels)) if reading_order is None else reading_order
        readings = {labels[k]: (self.readings[k], self.half_widths[k]) for k in order}
        places = zip(*np.nonzero(np.tril(self.correlation, -1)), strict=True)
        correlations = {(labels[i], labels[j]): self.correlation[i, j] for i, j in places}
        return (model or self.load()).reconcile(readings, correlations=correlations)

    def covariance(self):
        sigma = self.half_widths / 1.96
        return self.correlation * np.outer(sigma, sigma)

    def redrawn(self, generator):
        noise = generator.multivariate_normal(np.zeros(len(self.measured)), self.covariance())
        return replace(self, readings=self.truth[self.measured] + noise)


def load_text(text, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.mo")
        path.write_text(text)
        return reconcile.load(path, **options)


def random_network(seed, nodes, streams, measured_share=0.7, correlated=True):
    """Node 0 is the environment, which has no balance unless the network is closed."""
    generator = np.random.default_rng(seed)
    balances = np.zeros((nodes + 1, streams))
    for stream in range(streams):
        start = generator.integers(nodes + 1)
        balances[start, stream] = -1
        balances[(start + generator.integers(1, min(nodes, 9) + 1)) % (nodes + 1), stream] = 1
    balances = balances[int(generator.random() < 0.7) :]
    modes = null_space(balances)
    truth = modes @ generator.uniform(-50, 50, modes.shape[1])
    measured = [0, *(i for i in range(1, streams) if generator.random() < measured_share)]
    correlation = np.eye(len(measured))
    for first in range(0, len(measured) - 1, 3) if correlated else ():
        correlation[first, first + 1] = correlation[first + 1, first] = generator.uniform(-0.8, 0.8)
    widths = 10 ** generator.uniform(-1, 0.5, len(measured))
    names = [f"q{i}" for i in range(streams)]
    return Network(balances, names, measured, truth, truth[measured], widths, correlation).redrawn(generator)


def networks():
    return st.builds(
        random_network,
        st.integers(0, 2**31),
        st.integers(1, 8),
        st.integers(2, 18),
        st.sampled_from([0.3, 0.7, 1.0]),
        st.booleans(),
    )


def dense_reference(network):
    """Generalised least squares in the null space of the balances."""
    modes, covariance = null_space(network.balances, rcond=1e-9), network.covariance()
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    left, sizes, right = np.linalg.svd(whiten @ modes[network.measured])
    rank = int((sizes > 1e-9).sum())
    gain = modes @ right[:rank].T / sizes[:rank] @ left[:, :rank].T @ whiten
    x, spread = gain @ network.readings, gain @ covariance @ gain.T
    is_observable = np.abs(modes @ right[rank:].T).sum(axis=1) < 1e-9
    corrections = network.readings - x[network.measured]
    is_checked = np.abs(whiten.T @ left[:, rank:]).sum(axis=1) > 1e-9
    deviation = np.sqrt(np.abs(np.diag(covariance) - np.diag(spread)[network.measured]))
    return {
        "pairs": {
            name: (x[i], 1.96 * np.sqrt(abs(spread[i, i]))) if is_observable[i] else (None, None)
            for i, name in enumerate(network.names)
        },
        "redundancy": len(network.measured) - rank,
        "cost": float(np.sum((whiten @ corrections) ** 2)),
        "local_tests": [
            abs(v) / d if ok else None for v, d, ok in zip(corrections, deviation, is_checked, strict=True)
        ],
    }


def random_mixing_plant(seed, nodes):
    """Mixers in a row, with bypasses and bilinear heat balances: (Modelica text, residual function, truth)."""
    generator = np.random.default_rng(seed)
    truth, units, inlets = {}, [], [[] for _ in range(nodes)]
    for node, streams in enumerate(inlets):
        truth[f"f{node}"], truth[f"Tf{node}"] = generator.uniform(10, 50), generator.uniform(300, 450)
        streams.append((f"f{node}", f"Tf{node}"))
        total = sum(truth[flow] for flow, _ in streams)
        truth[f"T{node}"] = sum(truth[flow] * truth[heat] for flow, heat in streams) / total
        targets = [None, *(t for t in (node + 1, node + 3) if t < nodes)]
        outlets = [f"q{node}_{k}" for k in range(len(targets))]
        for name, target, share in zip(
            outlets, targets, generator.dirichlet([5] * len(targets)), strict=True
        ):
            truth[name] = total * share
            if target is not None:
                inlets[target].append((name, f"T{node}"))
        units.append((streams, outlets, f"T{node}"))
    lines = [
        "model Plant",
        *(f"Real {name}(start = {value:.1g});" for name, value in truth.items()),
        "equation",
    ]
    for streams, outlets, mixed in units:
        lines.append(f"{' + '.join(flow for flow, _ in streams)} = {' + '.join(outlets)};")
        lines.append(f"{' + '.join(f'{q}*{t}' for q, t in streams)} = ({' + '.join(outlets)})*{mixed};")

    def residuals(x):
        found = []
        for streams, outlets, mixed in units:
            leaving = sum(x[name] for name in outlets)
            found += [
                sum(x[q] for q, _ in streams) - leaving,
                sum(x[q] * x[t] for q, t in streams) - leaving * x[mixed],
            ]
        return np.array(found)

    return "\n".join([*lines, "end Plant;"]), residuals, truth
