"""What the commands that write files share: checks, slabs, progress and atomic output."""

import signal
import time
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from tqdm import tqdm

from .. import Adaptive
from .._core.typing import Array
from ..inversion._problem.memory import require_memory
from ..io import Source, scan
from ..io._atomic import AtomicFile
from ..io._files import is_segy, make_writer
from ._ranks import Ranks


def scan_input(args: Namespace) -> Source:
    """Read the input's headers as the options say."""
    return scan(
        args.input,
        iline_byte=args.iline_byte,
        xline_byte=args.xline_byte,
        as_2d=args.as_2d,
        zaxis=args.zaxis,
    )


class Job:
    """One run of a command, on this rank's slab of the input.

    Nothing stays on the disk while the solver runs, so that a kill leaves nothing behind.
    """

    def __init__(self, name: str, args: Namespace, ranks: Ranks) -> None:
        self._name, self._args, self._ranks = name, args, ranks
        self._start = time.perf_counter()
        self._quiet = args.quiet or ranks.rank > 0
        is_segy(args.output)
        self.source = ranks.once(lambda: scan_input(args))
        self.rows = ranks.rows(self.source.shape[0])
        shape = " x ".join(map(str, self.source.shape))
        self.say(f"{args.input}: {self.source.geometry}; {shape} samples")

    def say(self, line: str) -> None:
        """Print a line of the summary."""
        if not self._quiet:
            print(line, flush=True)

    def read(self, outputs: Sequence[Path]) -> Array:
        """Read the slab, if the job fits in memory and its outputs can be created."""
        with self._staged(outputs, 0):
            pass
        shape = (self.rows.stop - self.rows.start, *self.source.shape[1:])
        self._ranks.each(lambda: require_memory(shape, self.source.dtype, self._name))
        return self._ranks.each(lambda: self.source.read(self.rows))

    def plan(self, paths: Sequence[Path], filled: Array | None = None) -> None:
        """Lay out the outputs, and check that they fit and that every rank can reach them."""
        self._paths = paths
        self._writer = self._ranks.each(
            lambda: make_writer(paths[0], self.source, filled, self._args.interval)
        )
        with self._staged(paths[:1], len(paths) * self._writer.size) as (file,):
            self._fill(file, lambda stream: None)

    def solve(self, function: Callable[..., Any], slab: Array, **options: Any) -> Any:
        """Call one of the library's jobs on the whole array, with a progress bar on a terminal."""
        data = self._ranks.join(slab, self.source.shape)
        hidden = self._quiet or None
        with tqdm(desc=self._name, total=Adaptive().niter, leave=False, disable=hidden) as bar:
            return function(data, callback=lambda _: bar.update(), **options)

    def write(self, slabs: Iterator[Array]) -> None:
        """Write one slab to each output. None appears before all are complete."""

        def store(stream: BinaryIO) -> None:
            self._writer.write(stream, next(slabs), self.rows.start)

        with self._staged(self._paths, self._writer.size) as files:
            for file in files:
                self._fill(file, store)
            for file in files:
                self._ranks.once(file.commit)
        self.say(f"wrote {', '.join(map(str, self._paths))}")

    def write_extra(self, path: Path, content: bytes) -> None:
        """Write a small file that every rank holds."""
        with self._staged([path], len(content)) as (file,):
            self._fill(file, lambda stream: self._ranks.rank or stream.write(content))
            self._ranks.once(file.commit)
        self.say(f"wrote {path}")

    def finish(self) -> None:
        """End the summary."""
        self.say(f"took {time.perf_counter() - self._start:.1f} s")

    def _fill(self, file: AtomicFile, store: Callable[[BinaryIO], object]) -> None:
        def task() -> None:
            with file.open() as stream:
                store(stream)

        self._ranks.each(task)

    @contextmanager
    def _staged(self, paths: Sequence[Path], size: int) -> Iterator[list[AtomicFile]]:
        """Create unfinished files, and remove on leaving those that were not committed."""
        force, source = self._args.force, self.source.path
        files = self._ranks.once(lambda: [AtomicFile(path, force, source) for path in paths])
        with ExitStack() as stack:
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, previous)
            for file in files:
                stack.callback(file.discard)
                self._ranks.once(partial(file.create, size))
            yield files
