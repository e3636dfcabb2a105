"""What TRANSFORM=auto gains over none, on the hold-out sets of `accuracy`."""

from __future__ import annotations

from collections import Counter

import numpy as np
from accuracy import core, quiet, splits


def _scores(transform: str, train: np.ndarray, test: np.ndarray) -> tuple[str, list[float]]:
    samples, points = (core.Samples.from_arrays(*rows.T) for rows in (train, test))
    method = core.Kriging(values=core.Values(transform)).fit(samples, monitor=quiet()).method
    scores = core.cross_validate(method, samples, None, core.Scheme("holdout"), points, quiet()).scores()
    chosen = "shifted log" if method.values.shift else method.values.transform
    return chosen, [scores["CRPS"], scores["RMSE"] ** 2, scores["COVERAGE_95"]]


def report() -> None:
    print("| data | `auto` chose | CRPS ÷ `none`'s | RMSE ÷ `none`'s | in 95% interval | `none`'s |")
    print("|---" * 6 + "|")
    ratios = []
    for name, sets in splits():
        chosen, auto = zip(*(_scores("auto", *split) for split in sets))
        plain = [own if kind == "none" else _scores("none", *split)[1] for kind, own, split in zip(chosen, auto, sets)]
        (crps, squares, held), (plain_crps, plain_squares, plain_held) = np.mean(auto, 0), np.mean(plain, 0)
        ratios.append([crps / plain_crps, np.sqrt(squares / plain_squares)])
        kinds = ", ".join(f"{kind} ({count})" for kind, count in Counter(chosen).most_common())
        cells = "{:.3f} | {:.3f}".format(*ratios[-1])
        print(f"| {name} | {kinds} | {cells} | {held:.1%} | {plain_held:.1%} |", flush=True)
    print("| geometric mean | | {:.3f} | {:.3f} | | |".format(*np.exp(np.log(ratios).mean(0))))
