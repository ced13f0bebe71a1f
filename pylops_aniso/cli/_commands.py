"""The commands on a line or a cube. Each rank takes a slab of rows, and one process takes all.

Unless it runs in blocks, nothing stays on the disk while the solver runs, so that a kill leaves
nothing behind.
"""

from argparse import Namespace

import numpy as np

from ..inversion import Adaptive
from ..orientation import STEPS
from ._blocks import FileBlocks
from ._budget import Budget
from ._file_job import FileJob
from ._ranks import Ranks

# A solver stops once it has settled, so its limit of iterations gives only a least share done.
_BAR = "{desc}: at least {percentage:3.0f}%|{bar}| {n} of at most {total} iterations [{elapsed}]"


def process_array(args: Namespace, ranks: Ranks) -> None:
    """Run a command on the whole of its input at once, or in blocks if that does not fit."""
    job = FileJob(args, ranks)
    budget = Budget(job)
    if args.command == "flatten" or not FileBlocks(job).run(budget):
        _process_whole(job)
    job.finish()


def _process_whole(job: FileJob) -> None:
    """Solve the whole line or cube at once, with a slab of its rows on each rank."""
    ranks, rows, shape = job.ranks, job.rows, job.source.shape
    job.require_memory((rows.stop - rows.start, *shape[1:]), job.source.dtype)
    section = job.section(ranks.each(lambda: job.source.read(rows)), (rows,), ranks)
    if section.nulls:
        job.say(f"null values, not taken as data: {section.nulls}")
    filled = job.gaps(np.concatenate(ranks.gather(section.live)))
    writers, shown = job.plan(filled), slice(None)
    if len(shape) == 3:  # the plot shows the middle inline, which only one rank holds
        middle = shape[0] // 2 - rows.start
        shown = slice(middle, middle + 1) if middle >= 0 else slice(0)
    limit = STEPS if job.names else Adaptive().niter
    with job.progress(limit, job.args.command in ("faults", "flatten"), bar_format=_BAR) as bar:
        found = section.run(bar.update, job.names, None if filled is None else filled[rows], shown)
    job.report(found.noise_std, found.energy, filled)
    job.store(writers, [(rows.start, found.arrays)])
    if found.panels:
        job.write_plot([np.concatenate(ranks.gather(panel)) for panel in found.panels])
