"""The commands on a file that is too large for memory, block by block. Ranks take turns."""

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import astuple
from typing import Any

import numpy as np

import pylops_aniso as pa

from .._core.tiling import Tiling, blend, blend_normals, inside
from .._core.typing import Array
from ..inversion import Padding
from ..io import chunks
from ._budget import Budget
from ._energy import Energy
from ._file_job import FileJob
from ._journal import Journal, identity
from ._ranks import Ranks
from ._section import Tick, attributes

# The arguments that change no block.
_HARMLESS = {"input", "output", "force", "quiet", "mpi", "max_memory"}
_OTHER = "they are of another input, other options or another release, or need more memory"
_ITERATIONS = 8  # that a block is expected to take, to tell the time left before it ends
_BAR = "{desc}: {percentage:3.0f}%|{bar}| [{elapsed}, {remaining} left]"


class BlockRun:
    """A command in blocks, which goes on from those that an earlier run of it has finished."""

    def __init__(self, job: FileJob, budget: Budget) -> None:
        self._job, self._budget, self._journal = job, budget, Journal(job.args.output)
        self._stamp = _stamp(job)

    def run(self) -> bool:
        """Write the outputs, or return False if the file needs no blocks."""
        job, journal, ranks = self._job, self._journal, self._job.ranks
        tiling = self._budget.tiling()
        if tiling is None and not ranks.once(journal.folder.is_dir):
            return False
        is_done = False
        try:
            ranks.once(journal.lock)
            key = ranks.once(self._identity)
            if counts := ranks.once(lambda: journal.counts(key)):
                earlier = Tiling(job.source.shape, len(counts) - 1, counts)
                tiling = earlier if self._budget.allows(earlier) else tiling
            if tiling is not None:
                _Blocks(job, journal, tiling, self._stamp).process(key)
                is_done = True
            elif dropped := ranks.once(journal.finished):
                warnings.warn(
                    f"dropping {dropped} finished blocks, since the file now fits whole",
                    stacklevel=1,
                )
        finally:
            journal.close(is_done or tiling is None)
        return is_done

    def _identity(self) -> str:
        args = self._job.args
        options = {name: value for name, value in vars(args).items() if name not in _HARMLESS}
        options |= {
            "removed": bool(args.removed),
            "plot": bool(args.plot),
            "uncertainty": bool(args.uncertainty),
        }
        return identity(args.input, options | {"version": pa.__version__, "as": args.input.suffix})


def _stamp(job: FileJob) -> tuple[int, int]:
    found = job.args.input.stat()
    return found.st_size, found.st_mtime_ns


class _Blocks:
    """The work on a file, once its blocks are chosen."""

    def __init__(
        self, job: FileJob, journal: Journal, tiling: Tiling, stamp: tuple[int, int]
    ) -> None:
        self._job, self._journal, self._tiling, self._stamp = job, journal, tiling, stamp
        self._padding, self._live = self._survey()
        self._filled = job.gaps(self._live)

    def _mine(self, indices: Iterable[int]) -> list[int]:
        return list(indices)[self._job.ranks.rank :: self._job.ranks.size]

    def _read(self, index: int) -> Array:
        data = self._job.source.read(*self._tiling.box(index))
        if _stamp(self._job) != self._stamp:
            self._journal.close(is_done=True)
            raise ValueError(f"{self._job.args.input}: has changed while it was being read")
        return data

    def _survey(self) -> tuple[Padding, Array]:
        """Read all data once, to refuse them early if they are bad, and find the live traces."""
        job, tiling, padding = self._job, self._tiling, Padding()
        live, nulls = np.zeros(job.source.shape[:-1], bool), []

        def look() -> None:
            mine, scale = self._mine(range(len(tiling))), job.source.calibration
            with job.progress(len(mine), desc="reading", unit="block") as bar:
                for index in mine:
                    data, box = self._read(index), tiling.box(index)
                    is_plain = padding.add_block(
                        index, scale[box[:-1]].to_stored(data) if scale else data
                    )
                    section = job.section(data, box, Ranks())
                    padding.add_nulls(section.null_values)
                    live[box[:-1]] |= section.live & (not is_plain)
                    nulls.extend([section.nulls] * bool(section.nulls))
                    bar.update()

        job.ranks.each(look)
        padding, live = Padding.joined(job.ranks.gather(padding)), np.any(job.ranks.gather(live), 0)
        for index in padding.plain_data():
            live[tiling.box(index)[:-1]] |= self._read(index).any(axis=-1)
        if found := [text for texts in job.ranks.gather(nulls) for text in texts]:
            job.say(
                f"null values, not taken as data: in {len(found)} blocks, as in one: {found[0]}"
            )
        return padding, live

    def process(self, key: str) -> None:
        job, journal, tiling = self._job, self._journal, self._tiling
        if dropped := job.ranks.once(lambda: journal.begin(key, tiling)):
            warnings.warn(
                f"starting anew, and dropping {dropped} finished blocks: {_OTHER}", stacklevel=1
            )
        left = job.ranks.once(lambda: [i for i in range(len(tiling)) if not journal.has(i)])
        job.ranks.once(lambda: job.discard_unfinished(key))
        block = math.prod(tiling.largest) * self._components * job.source.dtype.itemsize
        writers = job.plan(self._filled, len(left) * block)
        shape = " x ".join(str(side.stop) for side in tiling.box(0))
        job.say(f"working in {len(tiling)} blocks of {shape} samples")
        if len(left) < len(tiling):
            job.say(f"going on from {len(tiling) - len(left)} finished blocks in {journal.folder}")
        else:
            job.say(f"if stopped, the same command goes on from the blocks in {journal.folder}")
        job.ranks.each(lambda: self._solve(self._mine(left)))
        notes = [journal.notes(index) for index in range(len(tiling))]
        self._report(notes)
        job.store(writers, self._joined(), key)
        if job.args.plot:
            job.write_plot(notes[self._plotted]["panels"])

    @property
    def _components(self) -> int:
        """The arrays of a block's result."""
        job = self._job
        return len(job.source.shape) + 1 if job.args.command == "orient" else len(job.paths)

    @property
    def _plotted(self) -> int:
        counts = self._tiling.counts
        return int(np.ravel_multi_index([count // 2 for count in counts], counts))

    def _solve(self, indices: list[int]) -> None:
        with self._job.progress(len(indices), bar_format=_BAR, smoothing=0) as bar:
            for number, index in enumerate(indices, 1):

                def tick(end: int = number) -> None:
                    bar.update(min(1 / _ITERATIONS, (end - bar.n) / 2))

                with warnings.catch_warnings(record=True) as caught:
                    samples, notes = self._result(index, tick)
                notes["warning"] = str(caught[0].message) if caught else ""
                self._journal.save(index, samples, notes)
                del samples
                bar.update(number - bar.n)

    def _result(self, index: int, tick: Tick) -> tuple[Array, dict[str, Any]]:
        job, box = self._job, self._tiling.box(index)
        section = job.section(self._read(index), box, Ranks(), *self._padding.nulls_of(index))
        if job.args.command == "denoise":
            shown = len(section.data) // 2 if len(box) == 3 else slice(None)
            core = inside(self._tiling.core(index), box)
            found = section.denoise(tick, shown if index == self._plotted else None, core)
            notes = {"noise_std": found.noise_std, "energy": astuple(found.energy)}
            return np.array(found.arrays), notes | (
                {"panels": found.panels} if found.panels else {}
            )
        if self._filled is None:
            if not section.live.any():
                return np.zeros((self._components, *section.data.shape), section.data.dtype), {}
            layers, valid = section.orient(tick)
            return np.array([*layers.normal, layers.coherence]) * valid, {}
        filled, live = self._filled[box[:-1]], self._live[box[:-1]]
        if filled.any() and not live.any():
            warnings.warn("a gap is wider than a block, and is left at zero", stacklevel=1)
        return np.array(section.interpolate(tick, filled, live)), {}

    def _report(self, notes: list[dict[str, Array]]) -> None:
        energies = [Energy(*note.get("energy", ())) for note in notes]
        total = sum(energies, Energy())
        power = np.dot([e.samples for e in energies], [n.get("noise_std", 0) ** 2 for n in notes])
        self._job.report(math.sqrt(power / (total.samples or 1)), total, self._filled)
        if warned := [str(note["warning"]) for note in notes if str(note["warning"])]:
            warnings.warn(f"in {len(warned)} of {len(notes)} blocks: {warned[0]}", stacklevel=1)

    def _joined(self) -> Iterator[tuple[int, Iterable[Array]]]:
        """This rank's rows of the outputs, a few at a time."""
        job, tiling, rows = self._job, self._tiling, self._job.rows
        row, dtype = job.source.shape[1:], job.source.dtype
        vectors = len(job.source.shape) if job.args.command == "orient" else 0
        with job.progress(rows.stop - rows.start, desc="writing", unit="row") as bar:
            for chunk in chunks(
                rows.stop - rows.start, math.prod(row) * dtype.itemsize * self._components
            ):
                mine = slice(rows.start + chunk.start, rows.start + chunk.stop)
                slab = np.zeros((self._components, mine.stop - mine.start, *row), dtype)
                for index, part in tiling.meeting(mine):
                    piece = self._journal.samples(index)[:, *inside(part, tiling.box(index))]
                    target, share = (
                        slab[:, *inside(part[:1], (mine,)), *part[1:]],
                        tiling.share(index, part),
                    )
                    blend(target[vectors:], piece[vectors:], share)
                    if vectors:
                        blend_normals(target[:vectors], piece[:vectors], share)
                yield mine.start, _attributes(slab, job.names) if vectors else slab
                bar.update(mine.stop - mine.start)


def _attributes(layers: Array, names: list[str]) -> Iterator[Array]:
    """From the normal, which is zero where there are no data, and the coherence."""
    normal, valid = layers[:-1], np.asarray(layers[:-1].any(axis=0))
    normal[-1][~valid] = 1
    return attributes(pa.Orientation.from_normal(normal, coherence=layers[-1]), valid, names)
