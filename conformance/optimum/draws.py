"""The problems by name, and the readings that a seed gives on each."""

import functools
import zlib
from typing import NamedTuple

import numpy as np

from . import flowsheets, grids, processes

PUBLISHED = {
    "pf88": processes.pai_fisher,
    "sw89": processes.swartz,
    "rn96_1": flowsheets.rao_narasimhan_1,
    "rn96_2": flowsheets.rao_narasimhan_2,
    "rn96_3": flowsheets.rao_narasimhan_3,
    "mandel98": flowsheets.mandel,
    "alhaj08": flowsheets.alhaj_dibo,
    "ammonia": processes.ammonia,
    "williams_otto": processes.williams_otto,
    "ieee14": grids.ieee_14,
}
RANDOM = {"random_bilinear": flowsheets.random_flowsheet, "random_grid": grids.random_grid}
SEEDS_PER_NETWORK = 3
"""The first run on a network compiles it. With two more, the median time is one of solving."""
GROSS_SIGMAS = 5, 50
SETTINGS = ("starts", "starts+gross", "bare", "bare+gross")


@functools.lru_cache(1)
def stated(name, network):
    if name in PUBLISHED:
        return PUBLISHED[name]()
    generator = np.random.default_rng([network, zlib.crc32(name.encode()), 1])
    while True:
        statement = RANDOM[name](generator)
        if statement.is_observable and statement.redundancy >= 2:
            return statement


class Draw(NamedTuple):
    problem: str
    setting: str
    seed: int

    @property
    def has_starts(self):
        return self.setting.startswith("starts")

    @property
    def statement(self):
        return stated(self.problem, self.seed // SEEDS_PER_NETWORK if self.problem in RANDOM else 0)

    @property
    def readings(self):
        """The four settings of a seed share their noise, so that they can be compared."""
        truth, sigma = self.statement.truth, self.statement.sigma
        generator = np.random.default_rng([self.seed, zlib.crc32(self.problem.encode())])
        errors = generator.normal(size=len(sigma))
        if self.setting.endswith("gross"):
            errors[generator.integers(len(sigma))] += generator.choice([-1, 1]) * generator.uniform(
                *GROSS_SIGMAS
            )
        return {name: truth[name] + sigma[name] * e for name, e in zip(sigma, errors.tolist(), strict=True)}

    @property
    def sheet(self):
        """Values and half-widths."""
        return {name: (value, 1.96 * self.statement.sigma[name]) for name, value in self.readings.items()}

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        rows = [f"{name};{value!r};{width!r}\n" for name, (value, width) in self.sheet.items()]
        head = "Label;Measured data value;Uncertainty value\n"
        truth = [f"{name};{value!r}\n" for name, value in self.statement.truth.items()]
        (folder / "model.mo").write_text(self.statement.modelica(self.has_starts), "utf-8")
        (folder / "inputs.csv").write_text("".join([head, *rows]), "utf-8")
        (folder / "truth.csv").write_text("".join(["Variable;True value\n", *truth]), "utf-8")
