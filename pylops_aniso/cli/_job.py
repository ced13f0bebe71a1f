"""What the commands that write files share: a summary, early checks and atomic output."""

import os
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import DTypeLike
from tqdm import tqdm

from .._core.footprint import require_memory
from .._core.typing import Array, Shape
from ..io import AtomicFile, Content, format_of
from ._console import show
from ._energy import Energy
from ._pipes import interruptible, name_for_user
from ._plot import IMAGES, draw
from ._ranks import Ranks

# The attributes of a line and of a cube: as slopes, and as angles.
_ATTRIBUTES = (["slope"], ["slope_x", "slope_y"]), (["tilt"], ["strike", "tilt", "dip"])

Store = Callable[[list[BinaryIO]], object]  # writes a rank's part, given a stream for each file


class Job:
    """One run of a command that writes files.

    All ranks call each method together, except `say`, `progress`, `report_noise` and `finish`.
    """

    def __init__(self, args: Namespace, ranks: Ranks) -> None:
        self.args, self.ranks = args, ranks
        self._start = time.perf_counter()
        self._quiet = args.quiet or ranks.rank > 0
        if args.removed and args.removed == args.uncertainty:
            raise ValueError(f"{args.removed}: --removed and --uncertainty need different names")
        # The files that the user wants beside the output, in the order of their arrays.
        self._extras = {p: Content.DIFFERENCE for p in (args.removed, args.uncertainty) if p}
        self._extras |= {p: Content.ATTRIBUTE for p in (args.time, args.throw) if p}
        paths = [args.output, *self._extras]
        for path in paths:
            format_of(path)
        if len(set(map(os.path.realpath, paths))) < len(paths):
            flag = next(f for f in ("removed", "time", "throw", "uncertainty") if vars(args)[f])
            raise ValueError(f"{paths[-1]}: --{flag} needs another name than the outputs")
        if args.plot and args.plot.suffix.lower() not in IMAGES:
            raise ValueError(f"{args.plot}: the name must end in one of {', '.join(IMAGES)}")

    def say(self, line: str) -> None:
        """Print a line of the summary."""
        if not self._quiet:
            show(line, sys.stdout)

    def progress(self, total: int, hidden: bool = False, **style: Any) -> Any:
        """Make a progress bar, which shows only on a terminal, and not if ``hidden``."""
        usual = {"desc": self.args.command, "disable": self._quiet or hidden or None}
        return tqdm(total=total, leave=False, **usual | style)

    def outputs(self, cube: bool) -> tuple[list[str], dict[Path, Content]]:
        """Return the attributes that ``orient`` writes, if any, and all files of samples to write.

        Refuses unless those files and the plot can be created.
        """
        output, plot, names = self.args.output, self.args.plot, []
        if self.args.command == "orient":
            names = [*_ATTRIBUTES[self.args.angles][cube], "coherence"]
        paths = {output.with_stem(f"{output.stem}_{name}"): Content.ATTRIBUTE for name in names}
        content = Content.ATTRIBUTE if self.args.command == "faults" else Content.DATA
        paths = (paths or {output: content}) | self._extras
        with self._staged(dict.fromkeys([*paths, plot] if plot else paths, 0)):
            return names, paths

    def require_memory(self, shape: Shape, dtype: DTypeLike) -> None:
        """Refuse unless each rank has the memory to run the command on an array of this shape."""
        gather = self.ranks.gather if self.ranks.size > 1 else None
        remedy = "free some memory"
        if gather and not self.args.gathers:
            remedy = "add --max-memory with each rank's share, to work in blocks"
        job = {"faults": "orient", "flatten": "date"}.get(self.args.command, self.args.command)
        require_memory(shape, dtype, job, gather=gather, remedy=remedy)

    def require_space(self, sizes: Mapping[Path, int]) -> None:
        """Refuse unless outputs of these sizes fit, and every rank can reach them."""
        with self._staged(self.ranks.once(lambda: _by_disk(sizes))) as files:
            self.ranks.each(partial(_fill, files, lambda streams: None))

    def write(self, sizes: Mapping[Path, int], store: Store, token: str | None = None) -> None:
        """Let every rank write its part of these files. None appears before all are complete.

        A ``token`` gives the unfinished files names that a later run can find.
        """
        with self._staged(sizes, token) as files:
            self.ranks.each(partial(_fill, files, store))
            self.ranks.once(partial(_commit, files))
        self.say(f"wrote {', '.join(map(name_for_user, sizes))}")

    def report_noise(self, std: float, energy: Energy, where: str = "") -> None:
        """Print the noise's standard deviation, ``where`` it holds, and what was removed."""
        self.say(f"noise standard deviation: {std:.4g}{where}")
        for line in energy.summary(self.args.noise_std is None):
            self.say(line)

    def write_plot(self, panels: Iterable[Array]) -> None:
        """Draw the input, the model and the noise level of a section, and write ``--plot``."""
        rank, path = self.ranks.rank, self.args.plot
        image = self.ranks.once(lambda: draw(path, *panels))
        self.write({path: len(image)}, lambda streams: rank or streams[0].write(image))

    def finish(self) -> None:
        """End the summary with the time taken."""
        self.say(f"took {time.perf_counter() - self._start:.1f} s")

    @contextmanager
    def _staged(
        self, sizes: Mapping[Path, int], token: str | None = None
    ) -> Iterator[list[AtomicFile]]:
        """Create files of these sizes under hidden names, and remove any that are not committed.

        Meanwhile SIGTERM acts as Ctrl-C does, so that it too leaves no such file behind.
        """
        force, source = self.args.force, self.args.input
        files = self.ranks.once(lambda: [AtomicFile(path, force, source, token) for path in sizes])
        with interruptible(), ExitStack() as stack:
            for file, size in zip(files, sizes.values(), strict=True):
                stack.callback(file.discard)
                self.ranks.once(partial(file.create, size))
            yield files


def _by_disk(sizes: Mapping[Path, int]) -> dict[Path, int]:
    """Add up the sizes for each file system, under the first of the paths that lie on it."""
    first: dict[int, Path] = {}
    totals: dict[Path, int] = {}
    for path, size in sizes.items():
        path = first.setdefault(path.resolve().parent.stat().st_dev, path)
        totals[path] = totals.get(path, 0) + size
    return totals


def _fill(files: list[AtomicFile], store: Store) -> None:
    """Open the unfinished files, and let ``store`` write to them."""
    with ExitStack() as stack:
        store([stack.enter_context(file.open()) for file in files])


def _commit(files: list[AtomicFile]) -> None:
    """Give each finished file its final name, even if another fails, and report all failures."""
    failures = []
    for file in files:
        try:
            file.commit()
        except (OSError, ValueError) as error:
            failures.append(str(error))
    if failures:
        raise OSError("; ".join(failures))
