"""Run seeded replicates in parallel and report them as Markdown tables."""

import time
import warnings
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning
from tqdm import tqdm

Z95 = 1.959963984540054


def _run_batch(
    replicate: Callable[..., Any], arguments: tuple, seeds: range
) -> tuple[list, list[str], float]:
    # Each scenario has its own streams, fixed by its description alone.
    scenario = zlib.crc32(repr((replicate.__module__, arguments)).encode())
    began = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        results = [replicate(np.random.default_rng([scenario, seed]), *arguments) for seed in seeds]
    messages = [str(warning.message) for warning in caught if warning.category is ConvergenceWarning]
    failures = ["stopped short" if "iterations" in message else "had no maximum" for message in messages]
    return results, failures, time.process_time() - began


class Study:
    """Collects the tables of one paper, with its processor time and its fits that did not converge."""

    def __init__(self, name: str, quick: bool, n_jobs: int) -> None:
        self.name, self.quick, self.n_jobs = name, quick, n_jobs
        self.failures: Counter[tuple] = Counter()
        self.n_replicates, self.seconds = 0, 0.0
        self.lines = [f"# {name}"]

    def run(
        self, replicate: Callable[..., Any], scenarios: Sequence[tuple], count: int
    ) -> dict[tuple, np.ndarray]:
        """Call `replicate(generator, *scenario)` `count` times a scenario, or far fewer in quick mode."""
        count = max(count // 100, 4) if self.quick else count
        size = max(count // 20, 4)
        tasks = [(s, range(i, min(i + size, count))) for s in scenarios for i in range(0, count, size)]
        batches = Parallel(self.n_jobs, return_as="generator")(
            delayed(_run_batch)(replicate, *t) for t in tasks
        )
        results: dict[tuple, list] = {scenario: [] for scenario in scenarios}
        progress = tqdm(batches, self.name, len(tasks))
        for (scenario, _), (values, failures, seconds) in zip(tasks, progress, strict=True):
            results[scenario] += values
            self.seconds += seconds
            self.failures.update((cause, scenario) for cause in failures)
        self.n_replicates += count * len(scenarios)
        return {scenario: np.array(values, dtype=float) for scenario, values in results.items()}

    def table(self, title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        cells = [header, ["---"] * len(header), *rows]
        self.lines += ["", f"## {title}", "", *("| " + " | ".join(map(str, row)) + " |" for row in cells)]

    def report(self) -> str:
        total = (
            f"{self.n_replicates:,} replicates, {self.seconds:.0f} s of processor time, "
            f"{sum(self.failures.values())} fits did not converge. Monte Carlo errors are in brackets."
        )
        failed = [f"- {count} {cause} in {scenario}" for (cause, scenario), count in self.failures.items()]
        return "\n".join([*self.lines, "", total, *failed, ""])


def mean(values: np.ndarray, digits: int = 3) -> str:
    return f"{values.mean():.{digits}f} ({values.std(ddof=1) / np.sqrt(values.size):.{digits}f})"


def root_mean(squares: np.ndarray) -> str:
    squares = squares[~np.isnan(squares)]
    root = np.sqrt(squares.mean())
    return f"{root:.3f} ({squares.std(ddof=1) / np.sqrt(squares.size) / (2 * root):.3f})"


def coverage(errors: np.ndarray, standard_errors: np.ndarray) -> str:
    return mean((np.abs(errors) <= Z95 * standard_errors).astype(float))
