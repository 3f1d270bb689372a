"""The first pass: from the data to the journal."""

import hashlib
from dataclasses import replace
from functools import partial
from pathlib import Path
from queue import SimpleQueue

import numpy as np

from reconcile.estimators.outcome import READ, Block
from reconcile.jobs.series.feed import Feed
from reconcile.jobs.series.job import Job, Task
from reconcile.jobs.series.journal import Journal
from reconcile.jobs.series.pools import Pending, Pool
from reconcile.progress import advance

_BLOCK_SECONDS = 1.0
"""About as much work as an interruption may cost."""
_FIRST_BLOCK = 8
"""Rows. Nothing is known yet of their speed, and a whole plant may take seconds for each."""
_MOST_CELLS = 200_000
"""Of a block, to keep the memory flat."""


def solve_rows(job: Job, feed: Feed, journal: Journal, pool: Pool) -> tuple[int, int]:
    """The number of rows, and how many of them an earlier run had finished."""
    pending: dict[Path, tuple[Block, Pending]] = {}
    done: SimpleQueue[Path] = SimpleQueue()  # In any order, so that a slow block keeps no worker waiting.
    count = resumed = 0
    size, largest = max(_FIRST_BLOCK, job.window), max(1, job.window, _MOST_CELLS // feed.width)
    lead, carry, chain = [np.empty((0, len(job.readings.items)))] * 2 + [np.empty(0)], np.empty(0), b""

    def collect() -> None:
        nonlocal size, carry
        block, answer = pending.pop(file := done.get())
        outcome, seconds = answer()
        journal.save(file, replace(block, outcome=outcome))
        fitting = len(block) * _BLOCK_SECONDS / (seconds + 1e-9)
        # One row that needs a whole search says little of those that follow.
        size = int(np.clip(fitting, max(1, size // 2), min(largest, 4 * size)))
        carry = outcome.carry
        advance(f"{count - sum(len(item[0]) for item in pending.values()):,} rows")

    # A first block that was too short to fill a window is done again.
    while block := feed.take(max(journal.length_at(count, size), job.window * (not count))):
        digest = hashlib.sha256(
            job.identity.encode() + chain + "\0".join(block.stamps).encode(errors="replace")
        )
        for name in READ:
            digest.update(getattr(block, name).tobytes())
        file = journal.enter(count, len(block), digest.hexdigest()[:24])
        whole = [
            np.concatenate(pair)
            for pair in zip(lead, (block.values, block.sigma, block.seconds), strict=True)
        ]
        count += len(block)
        if earlier := journal.load(file):
            resumed, carry = resumed + len(block), earlier.outcome.carry
        else:
            task = Task(whole[0], whole[1], whole[2], block.switches, len(lead[0]), carry)
            pending[file] = block, pool.submit(task, partial(done.put, file))
        if job.window:
            lead, chain = [part[max(0, len(part) - job.window + 1) :] for part in whole], digest.digest()
        while len(pending) >= pool.depth():
            collect()
    while pending:
        collect()
    return count, resumed
