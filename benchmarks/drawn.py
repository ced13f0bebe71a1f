"""Score the default method on problems drawn at random, against rivals tuned on the truth.

To judge a rule, run once with --save, change the code, and run again with --against. Seeds below
2000 have served to choose rules and constants, so report on others.
"""

import argparse
import itertools
import json
import warnings
from pathlib import Path

import numpy as np
import peers
import pylops
from drawn_problems import JOBS
from scipy.ndimage import gaussian_filter

import pylops_aniso as pa


def ours(problem):
    with warnings.catch_warnings(action="ignore"):
        if problem.Op is not None:
            return pa.aniso_inversion(problem.Op, problem.data).model
        if problem.known is not None:
            return pa.interpolate(problem.data, problem.known, noise_std=problem.noise_std).model
        return pa.denoise(problem.data).model


def rivals(problem):
    """Yield the models of the other methods, over their settings."""
    data, known, Op, shape = problem.data, problem.known, problem.Op, problem.truth.shape
    if Op is None and known is None:  # these rivals are given the true gain too
        if not (is_live := data.any(axis=-1)).all():
            data = peers.linear_interpolation(data, is_live)
        gained = data * problem.gain
        for lateral, vertical in itertools.product((0.5, 1, 1.5, 2.5, 4), (0, 0.7, 1.2, 2.5)):
            yield gaussian_filter(gained, [lateral] * (data.ndim - 1) + [vertical]) / problem.gain
        yield from (model / problem.gain for model in peers.fx_trials(gained))
        return
    if Op is None:
        Op = pylops.Diagonal(known.astype(float).ravel())
        if np.array_equal(known.all(axis=-1), known.any(axis=-1)):
            yield peers.linear_interpolation(data, known[..., 0])
    for order in range(known is not None, 3):
        yield from peers.isotropic_tikhonov(Op, data, shape, order)


def row(name, leads):
    shares = (f"{np.mean(part):.0%}" for part in (leads > 0, leads < -1, leads < -3))
    figures = f"{leads.mean():+.2f}", f"{np.median(leads):+.2f}", *shares, f"{leads.min():+.1f}"
    return f"| {name} | {len(leads)} | {' | '.join(figures)} |"


def report(job, seeds, kept):
    """Print a job's leads, and any change from the ``kept`` scores. Return the new scores."""
    scores, labels = {}, []
    for seed in seeds:
        problem, name = JOBS[job](seed), f"{job} {seed}"
        rival = kept[name][1] if kept else max(map(problem.score, rivals(problem)))
        scores[name] = float(problem.score(ours(problem))), float(rival)
        labels.append(problem.labels)
    leads = np.array([score - rival for score, rival in scores.values()])
    print(f"| {job} | Count | Mean lead | Median | Ahead | 1 dB behind | 3 dB behind | Worst |")
    print("|---" * 8 + "|")
    for key in labels[0]:
        values = np.array([label[key] for label in labels])
        for value in np.unique(values):
            print(row(f"{key}: {value}", leads[values == value]))
    print(row("all", leads), end="\n\n", flush=True)
    if kept:
        changes = np.array([score - kept[name][0] for name, (score, _) in scores.items()])
        mean, error = changes.mean(), changes.std() / np.sqrt(len(changes))
        print(f"change {mean:+.3f} dB, standard error {error:.3f}, worst {changes.min():+.1f}\n")
    return scores


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--seeds", nargs=2, type=int, default=(2000, 2150), help="start and stop")
    parser.add_argument("--save", type=Path, help="keep the scores in this file")
    parser.add_argument("--against", type=Path, help="compare with kept scores of the same seeds")
    args = parser.parse_args()
    kept, scores = json.loads(args.against.read_text()) if args.against else {}, {}
    for job in args.jobs:
        scores |= report(job, range(*args.seeds), kept)
    if args.save:
        args.save.write_text(json.dumps(scores))


if __name__ == "__main__":
    main()
