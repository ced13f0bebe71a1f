"""The commands on a file that is too large for memory, block by block. Ranks take turns."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import astuple
from functools import partial
from typing import Any, TypeVar

import numpy as np

import pylops_aniso as pa

from .._core.nulls import Padding
from .._core.tiling import Tiling, inside
from .._core.typing import Array
from .._core.warnings import warn
from ..inversion import BlockDriver
from ..io import chunks
from ._budget import Budget
from ._energy import Energy
from ._file_job import FileJob, Slabs
from ._journal import Journal, identity
from ._ranks import Ranks
from ._section import attributes

_T = TypeVar("_T")

_WHY_DROPPED = "they are of another input, other options or another release, or need more memory"
_ITERATIONS = 8  # iterations that a block is expected to take, to tell the time left within it
_BAR = "{desc}: {percentage:3.0f}%|{bar}| [{elapsed}, {remaining} left]"


class FileBlocks(BlockDriver):
    """A command on a file in blocks, which goes on from those that an earlier run has finished.

    Finished blocks go to a `Journal`, and are blended only when the outputs are written.
    """

    def __init__(self, job: FileJob) -> None:
        self._job, self._journal = job, Journal(job.args.output)
        self._stamp = self._input_stamp()
        self._nulls: list[str] = []  # a description for each of this rank's blocks that has nulls
        self._style: dict[str, Any] = {"desc": "reading", "unit": "block"}  # of the progress bar
        # The arrays in a block's result: the normal's components and the coherence, or the outputs.
        self._components = len(job.source.shape) + 1 if job.names else len(job.paths)

    def run(self, budget: Budget) -> bool:
        """Write the outputs, or return False if the file needs no blocks."""
        job, journal, ranks = self._job, self._journal, self._job.ranks
        tiling, is_done = budget.tiling(), False
        if tiling is None and not ranks.once(journal.folder.is_dir):
            return False
        try:
            ranks.once(journal.lock)
            key = ranks.once(lambda: identity(job.args))
            if counts := ranks.once(lambda: journal.counts(key)):
                earlier = Tiling(job.source.shape, len(counts) - 1, counts)
                tiling = earlier if budget.allows(earlier) else tiling
            if tiling is not None:
                self.tiling = tiling
                self._process(key)
                is_done = True
            elif dropped := ranks.once(journal.finished):
                warn(f"dropping {dropped} finished blocks, since the file now fits whole")
        finally:
            journal.close(is_done or tiling is None)
        return is_done

    def _process(self, key: str) -> None:
        """Solve the blocks that the journal of the run ``key`` lacks, and write the outputs."""
        job, journal, tiling = self._job, self._journal, self.tiling
        self.survey()
        filled = job.gaps(self.live)
        if dropped := job.ranks.once(lambda: journal.begin(key, tiling)):
            warn(f"starting anew, and dropping {dropped} finished blocks: {_WHY_DROPPED}")
        left = job.ranks.once(lambda: [i for i in range(len(tiling)) if not journal.has(i)])
        job.ranks.once(lambda: job.discard_unfinished(key))
        block = math.prod(tiling.largest) * self._components * job.source.dtype.itemsize
        writers = job.plan(filled, len(left) * block)
        shape = " x ".join(str(side.stop) for side in tiling.box(0))
        job.say(f"working in {len(tiling)} blocks of {shape} samples")
        if len(left) < len(tiling):
            job.say(f"going on from {len(tiling) - len(left)} finished blocks in {journal.folder}")
        else:
            job.say(f"if stopped, the same command goes on from the blocks in {journal.folder}")
        self._style = {"bar_format": _BAR, "smoothing": 0}
        self.visit(left, lambda index: journal.save(index, *self._solve(index, filled)))
        notes = [journal.notes(index) for index in range(len(tiling))]
        energies = [Energy(*note.get("energy", ())) for note in notes]
        weighed = [{**n, "samples": e.samples} for n, e in zip(notes, energies, strict=True)]
        job.report(self.pool(weighed)[0], sum(energies, Energy()), filled)
        self.warn_of(notes, "in {count} of {total} blocks: {first}")
        job.store(writers, self._blended_rows(), key)
        if job.args.plot:
            job.write_plot(next(note["panels"] for note in notes if "panels" in note))

    def share(self, task: Callable[[Iterable[int]], _T], indices: Sequence[int]) -> list[_T]:
        """Deal the blocks out to the ranks in turn, and show the progress of this rank."""
        ranks = self._job.ranks
        mine = indices[ranks.rank :: ranks.size]

        def counted() -> Iterator[int]:
            for done, index in enumerate(mine, 1):
                self._tick = partial(_advance, bar, done)
                yield index
                bar.update(done - bar.n)

        with self._job.progress(len(mine), **self._style) as bar:
            return ranks.gather(ranks.each(lambda: task(counted())))

    def _input_stamp(self) -> tuple[int, int]:
        """Return the input's size and time of modification, which tell if it has changed."""
        found = self._job.args.input.stat()
        return found.st_size, found.st_mtime_ns

    def _read(self, index: int) -> Array:
        """Read a block. If the input has changed, drop all finished blocks and refuse."""
        data = self._job.source.read(*self.tiling.box(index))
        if self._input_stamp() != self._stamp:
            self._journal.close(is_done=True)
            raise ValueError(f"{self._job.args.input}: has changed while it was being read")
        return data

    def inspect(self, index: int, padding: Padding) -> Array:
        """Find a block's nulls and live traces.

        A block of one value may be padding, so its traces count only once `survey` knows better.
        """
        data, calibration = self._read(index), self._job.source.calibration
        stored = calibration[self.traces(index)].to_stored(data) if calibration else data
        is_constant = padding.add_block(index, stored)
        section = self._job.section(data, self.tiling.box(index), Ranks())
        padding.add_nulls(section.null_values)
        self._nulls += filter(None, [section.nulls])
        return section.live & (not is_constant)

    def survey(self) -> None:
        """Survey the file, count as live the blocks whose one value is no null, and report."""
        super().survey()
        for index in self.padding.plain_data():
            self.live[self.traces(index)] |= self._read(index).any(axis=-1)
        if found := [text for texts in self._job.ranks.gather(self._nulls) for text in texts]:
            where = f"in {len(found)} blocks, as in one"
            self._job.say(f"null values, not taken as data: {where}: {found[0]}")

    def _solve(self, index: int, filled: Array | None) -> tuple[Array, dict[str, Any]]:
        """Run the command on a block, and return its arrays as one, with the notes to journal."""
        job, tiling, box = self._job, self.tiling, self.tiling.box(index)
        notes: dict[str, Any] = {}
        with warnings.catch_warnings(record=True) as caught:
            section = job.section(self._read(index), box, Ranks(), *self.padding.nulls_of(index))
            if job.args.command == "denoise":
                middle = np.ravel_multi_index([n // 2 for n in tiling.counts], tiling.counts)
                shown = len(section.data) // 2 if len(box) == 3 else slice(None)
                core = inside(tiling.core(index), box)
                found = section.denoise(self._tick, shown if index == middle else None, core)
                notes = {"noise_std": found.noise_std, "energy": astuple(found.energy)}
                notes |= {"panels": found.panels} if found.panels else {}
                samples = np.array(found.arrays)
            elif filled is not None:
                filled, live = filled[box[:-1]], self.live[box[:-1]]
                if filled.any() and not live.any():
                    warn("a gap is wider than a block, and is left at zero")
                samples = np.array(section.interpolate(self._tick, filled, live))
            elif section.live.any() and job.args.command == "faults":
                samples = np.array(section.faults())
            elif section.live.any():
                layers, valid = section.orient(self._tick)
                samples = np.array([*layers.normal, layers.coherence]) * valid
            else:
                samples = np.zeros((self._components, *section.data.shape), section.data.dtype)
        return samples, notes | {"warning": str(caught[0].message) if caught else ""}

    def _blended_rows(self) -> Slabs:
        """Yield this rank's rows of the outputs, a few at a time, with the first one's number."""
        job, rows = self._job, self._job.rows
        row, dtype, count = job.source.shape[1:], job.source.dtype, rows.stop - rows.start
        # Where each array lies in a block's result. The components of the normal stay together.
        places: Sequence[Any] = (slice(-1), -1) if job.names else range(self._components)
        with job.progress(count, desc="writing", unit="row") as bar:
            for chunk in chunks(count, math.prod(row) * dtype.itemsize * self._components):
                mine = slice(rows.start + chunk.start, rows.start + chunk.stop)
                slab = np.zeros((self._components, mine.stop - mine.start, *row), dtype)
                for index, part in self.tiling.meeting(mine):
                    block = self._journal.samples(index)
                    target = slab[:, *inside(part[:1], (mine,)), *part[1:]]
                    if job.args.command == "faults":  # a blend would double and dim thin lines
                        cut = block[:, *inside(part, self.tiling.box(index))]
                        np.copyto(target, cut, where=self.tiling.share(index, part) > 0.5)
                    else:
                        for place in places:
                            self.blend(index, part, target[place], block[place])
                yield mine.start, _attributes(slab, job.names) if job.names else slab
                bar.update(mine.stop - mine.start)


def _advance(bar: Any, end: int) -> None:
    """Move a progress bar by one iteration of a block, but never as far as the block's ``end``."""
    bar.update(min(1 / _ITERATIONS, (end - bar.n) / 2))


def _attributes(layers: Array, names: list[str]) -> Iterator[Array]:
    """Compute the outputs of ``orient`` from the blended normal, followed by the coherence.

    The normal is zero where there are no data, and so are the outputs.
    """
    normal, valid = layers[:-1], np.asarray(layers[:-1].any(axis=0))
    normal[-1][~valid] = 1
    return attributes(pa.Orientation.from_normal(normal, coherence=layers[-1]), valid, names)
