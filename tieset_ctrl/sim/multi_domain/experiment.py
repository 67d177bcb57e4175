"""The experiment: a run for each scheme at each load, shared among processes."""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NoReturn

from tqdm import tqdm

from tieset_ctrl.domains.model import RoutingPolicy
from tieset_ctrl.sim.experiment import Measure, Row
from tieset_ctrl.sim.multi_domain.run import Run, Trial
from tieset_ctrl.sim.multi_domain.setting import FAILURE_GAP_SECONDS, FEWEST_FAILURES
from tieset_ctrl.sim.multi_domain.tally import BATCHES
from tieset_ctrl.sim.report import table

if TYPE_CHECKING:
    from multiprocessing.sharedctypes import Synchronized

NAME = "multi-domain"
SUMMARY = "circuits restored and blocked across 16 domains: hierarchical routing against crankback"
LOADS = (25, 50, 100, 150, 200, 250)
MEASURES = (
    Measure("restored", "share of the disrupted circuits", decimals=3),
    Measure("blocked", "share of the bandwidth requested", decimals=4),
    Measure("delay_ms", "from the cut until the source knows that the circuit works again"),
    Measure("setup_ms", "the part of that after the source learns of the cut"),
)

_requests_made: Synchronized[int]  # by all the workers


def trials_of(
    policies: Sequence[RoutingPolicy], loads: Iterable[int], connections: int, seed: int
) -> list[Trial]:
    return [Trial(policy, load, connections, seed) for load in sorted(set(loads)) for policy in policies]


def as_table(rows: list[Row]) -> str:
    headings = {"load": ">", "scheme": "<", "failures": ">"}
    return table(headings, MEASURES, rows, f"failures, or for blocked over {BATCHES} batches of requests")


def caveat(rows: list[Row]) -> str | None:
    """If some run was too short for the paper's rate of failures."""
    if all(row["failures"] > FEWEST_FAILURES for row in rows):
        return None
    gap = min(row["failure_gap_s"] for row in rows)
    return (
        f"a short run gets {FEWEST_FAILURES} failures, here as often as every {gap:,.0f} s "
        f"(the paper's mean is {FAILURE_GAP_SECONDS:,.0f} s); more connections give narrower intervals"
    )


def run_all(trials: Sequence[Trial], jobs: int | None) -> list[Row]:
    """A row for each, which does not depend on the others. The bar counts requests, in all the runs."""
    jobs = min(jobs or _cores(), len(trials))
    total = sum(trial.requests for trial in trials)
    if jobs == 1:
        with _bar(total) as bar:
            return [Run(trial).finish(bar.update) for trial in trials]
    made = multiprocessing.Value("q", 0)
    with multiprocessing.Pool(jobs, _start_worker, (made,)) as pool, _bar(total) as bar:
        rows = pool.map_async(_run_in_worker, trials, chunksize=1)
        while not rows.ready():
            rows.wait(0.2)
            bar.update(made.value - bar.n)
        return rows.get()


def _bar(total: int) -> tqdm[NoReturn]:
    # No smoothing: the schemes differ in speed, so the mean so far is the better forecast.
    return tqdm(total=total, unit=" requests", unit_scale=True, smoothing=0, leave=False, disable=None)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker(made: Synchronized[int]) -> None:
    global _requests_made
    _requests_made = made
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C, the parent ends us


def _run_in_worker(trial: Trial) -> Row:
    return Run(trial).finish(_advance)


def _advance(requests: int) -> None:
    if (parent := multiprocessing.parent_process()) and not parent.is_alive():
        raise SystemExit
    with _requests_made.get_lock():
        _requests_made.value += requests
