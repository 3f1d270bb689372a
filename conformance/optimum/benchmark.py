"""Many draws: the table, the misses and the verdict."""

import multiprocessing
import statistics
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatchcase
from itertools import groupby

from .contest import is_above, run
from .draws import PUBLISHED, RANDOM, SETTINGS, Draw

PERCENT_WITH_STARTS, PERCENT_WITHOUT = 99, 95
HEADS = [
    "Problem",
    "Setting",
    "Best",
    "IPOPT best",
    "Worse",
    "No answer",
    "Crashes",
    "ms",
    "IPOPT ms",
    "Target",
]


def selected(patterns):
    """The prefix lets `optimum/*` pick these from among the other parts of the conformance run."""
    wanted = [pattern.removeprefix("optimum/") for pattern in patterns] or ["*"]
    return [name for name in PUBLISHED | RANDOM if any(fnmatchcase(name, pattern) for pattern in wanted)]


def meets_target(runs):
    """For one problem in one setting, so that easy problems cannot make up for a hard one."""
    percent = PERCENT_WITH_STARTS if runs[0].draw.has_starts else PERCENT_WITHOUT
    is_faulty = any(item.is_worse or item.outcome == "crashed" for item in runs)
    return not is_faulty and 100 * sum(item.is_best for item in runs) >= percent * len(runs)


def row(runs):
    return [
        *runs[0].draw[:2],
        sum(item.is_best for item in runs),
        sum(not is_above(item.ipopt, item.best) for item in runs),
        sum(item.is_worse for item in runs),
        sum(item.outcome not in ("converged", "crashed") for item in runs),
        sum(item.outcome == "crashed" for item in runs),
        f"{1000 * statistics.median(item.seconds for item in runs):.0f}",
        f"{1000 * statistics.median(item.ipopt_seconds for item in runs):.0f}",
        "met" if meets_target(runs) else "MISSED",
    ]


def print_row(cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def miss(item):
    problem, setting, seed = item.draw
    costs = f"cost {item.ours:.7g}, IPOPT {item.ipopt:.7g}, best known {item.best:.7g}"
    return f"- {problem} {setting} seed {seed}: {item.outcome}, {costs}. {item.detail[:160]}".rstrip()


def runs_of(draws, jobs):
    if jobs == 1:
        yield from map(run, draws)
        return
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(run, draws, chunksize=12)


def check(patterns=(), draws=100, first_seed=0, settings=SETTINGS, jobs=1):
    if not (names := selected(patterns)):
        return True
    seeds, misses, is_sound = range(first_seed, first_seed + draws), [], True
    every = [Draw(name, setting, seed) for name in names for seed in seeds for setting in settings]
    print(
        f"Counts out of {draws} draws, and median times. Best: at the best known cost. Worse: than IPOPT.\n"
    )
    print_row(HEADS)
    print_row(["---"] * len(HEADS))
    for _, group in groupby(runs_of(every, jobs), lambda item: item.draw.problem):
        found = list(group)
        for setting in settings:
            runs = [item for item in found if item.draw.setting == setting]
            print_row(row(runs))
            misses += [item for item in runs if not item.is_best]
            is_sound &= meets_target(runs)
    print(
        "",
        *map(miss, misses),
        f"{len(every) - len(misses)} of {len(every)} reach the best known cost\n",
        sep="\n",
    )
    return is_sound
