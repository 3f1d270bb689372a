"""The floor: CasADi derivatives and SuperLU on the KKT system, with no parser, rank, covariance or output.

It takes a plant as JSON, and prints the cost.
"""

import json
import sys
from pathlib import Path

import casadi
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

plant = json.loads(Path(sys.argv[1]).read_bytes())
names = list(plant["truth"])
unknowns = casadi.SX.sym("x", len(names))
symbol, balances = dict(zip(names, unknowns.elements(), strict=True)), []
for inlets, outlets, mixed in plant["junctions"]:
    leaving = sum(symbol[name] for name in outlets)
    balances.append(sum(symbol[flow] for flow, _ in inlets) - leaving)
    balances.append(sum(symbol[flow] * symbol[heat] for flow, heat in inlets) - leaving * symbol[mixed])
residuals = casadi.vertcat(*balances)
evaluate = casadi.Function("plant", [unknowns], [residuals, casadi.jacobian(residuals, unknowns)])

readings = np.array([plant["readings"].get(name, float(f"{plant['truth'][name]:.2g}")) for name in names])
weights = np.array([(1.96 / plant["half_widths"].get(name, np.inf)) ** 2 for name in names])
x = readings.copy()
for _ in range(50):
    residual, jacobian = evaluate(x)
    jacobian = jacobian.sparse()
    system = sparse.block_array([[sparse.diags_array(weights), jacobian.T], [jacobian, None]], format="csc")
    step = splu(system).solve(np.concatenate([weights * (readings - x), -residual.full()[:, 0]]))[: len(x)]
    x += step
    if np.abs(step * np.sqrt(weights)).max() < 1e-8:
        break
print(weights @ (readings - x) ** 2)
