"""A command on a line or a cube: its input, its outputs, and its summary."""

from argparse import Namespace
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._core.typing import Array, Box
from ..io import AtomicFile, Writer, make_writer, prefixed
from ._energy import Energy
from ._info import corrections, scan_input
from ._job import Job
from ._ranks import Ranks
from ._section import Section

Slabs = Iterable[tuple[int, Iterable[Array]]]  # each slab's first row, and an array for each output


class FileJob(Job):
    """A command on a line or a cube, whose headers have been read and whose outputs can be made.

    ``rows`` is this rank's share of the first axis, ``names`` are the attributes that ``orient``
    writes, and ``paths`` are the files of samples to write.
    """

    def __init__(self, args: Namespace, ranks: Ranks) -> None:
        super().__init__(args, ranks)
        self.source = source = ranks.once(lambda: scan_input(args))
        self.rows = ranks.rows(source.shape[0])
        self.say(f"{args.input}: {source.geometry}; {' x '.join(map(str, source.shape))} samples")
        for correction in corrections(source):
            self.say(correction)
        self.names, self.paths = self.outputs(cube=len(source.shape) == 3)

    def section(self, data: Array, box: Box, ranks: Ranks, *padding: float) -> Section:
        """Wrap ``data``, read from a ``box`` of the input, as a section that ``ranks`` share."""
        calibration = self.source.calibration and self.source.calibration[box[: data.ndim - 1]]
        with prefixed(self.args.input):
            return Section(self.args, data, calibration, ranks, padding)

    def gaps(self, live: Array) -> Array | None:
        """Mark the traces to fill, given the ``live`` ones. Only ``interpolate`` has any."""
        if self.args.command != "interpolate":
            return None
        if not live.any():
            raise ValueError(f"{self.args.input}: every trace is dead")
        outline = self.source.geometry.outline(live if self.args.outline == "live" else None)
        return np.asarray(outline & ~live & ~self.source.auxiliary)

    def plan(self, filled: Array | None = None, beside: int = 0) -> dict[Path, Writer]:
        """Lay out the outputs, with the ``filled`` traces, and check that they fit on the disk.

        The disk of the first output must have room for ``beside`` more bytes.
        """
        make = partial(make_writer, like=self.source, filled=filled, interval=self.args.interval)
        writers = self.ranks.each(lambda: {p: make(p, content=c) for p, c in self.paths.items()})
        sizes = {path: writer.size for path, writer in writers.items()}
        sizes[next(iter(sizes))] += beside
        self.require_space(sizes)
        return writers

    def discard_unfinished(self, token: str) -> None:
        """Remove the files that a killed `store` with this ``token`` left. One rank calls this."""
        for path in self.paths:
            AtomicFile(path, False, token=token).discard()

    def store(self, writers: dict[Path, Writer], slabs: Slabs, token: str | None = None) -> None:
        """Write this rank's slabs to the outputs, which appear together once all are complete."""

        def fill(streams: list[BinaryIO]) -> None:
            for first, arrays in slabs:
                for writer, stream, array in zip(writers.values(), streams, arrays, strict=True):
                    writer.write(stream, array, first)

        self.write({path: writer.size for path, writer in writers.items()}, fill, token)

    def report(self, noise_std: float, energy: Energy, filled: Array | None) -> None:
        """Print what ``denoise`` has removed, or how many traces ``interpolate`` has filled."""
        if self.args.command == "denoise":
            self.report_noise(noise_std, energy)
        if filled is not None:
            added = (filled & ~self.source.geometry.present).sum()
            self.say(f"traces: {filled.sum() - added} dead filled, {added} missing added")
