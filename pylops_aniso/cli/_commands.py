"""The commands. Each is written for a slab of rows, which on one process is the whole array."""

from argparse import Namespace
from io import BytesIO
from pathlib import Path
from typing import Any, cast

import numpy as np

import pylops_aniso as pa

from .._core.typing import Array
from ..inversion._problem.memory import required_bytes
from ..io._source import chunks
from ._job import Job, scan_input
from ._ranks import Ranks

_IMAGES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def denoise(args: Namespace, ranks: Ranks) -> None:
    """Remove noise, and draw what was removed."""
    if args.plot and args.plot.suffix.lower() not in _IMAGES:
        raise ValueError(f"{args.plot}: the name must end in one of {', '.join(_IMAGES)}")
    job = Job("denoise", args, ranks)
    data = job.read([args.output, args.plot] if args.plot else [args.output])
    job.plan([args.output])
    misfit = "robust" if args.robust else "l2"
    result = job.solve(
        pa.denoise, data, noise_std=args.noise_std, strength=args.strength, misfit=misfit
    )
    model = _slab(result.model)
    job.say(f"noise standard deviation: {result.noise_std:.4g}")
    job.write(iter([model]))
    if args.plot:
        sections = [data, model]
        if data.ndim == 3:
            middle = job.source.shape[0] // 2 - job.rows.start
            sections = [a[middle : middle + 1] if middle >= 0 else a[:0] for a in sections]
        sections = [np.concatenate(ranks.gather(a)) for a in sections]
        job.write_extra(args.plot, ranks.once(lambda: _draw(args.plot, *sections)))
    job.finish()


def interpolate(args: Namespace, ranks: Ranks) -> None:
    """Fill the dead and absent traces inside the outline."""
    job = Job("interpolate", args, ranks)
    data = job.read([args.output])
    known = np.concatenate(ranks.gather(_live(data)))
    if not known.any():
        raise ValueError(f"{args.input}: every trace is dead")
    geometry = job.source.geometry
    filled = geometry.outline(known if args.outline == "live" else None) & ~known
    job.plan([args.output], filled)
    data[~known[job.rows]] = 0
    if not all(ranks.gather(np.isfinite(data).all())):
        raise ValueError(f"{args.input}: a live trace holds NaN or infinity")
    if filled.any():
        result = job.solve(pa.interpolate, data, known=known)
        np.copyto(data, _slab(result.model), where=filled[job.rows, ..., None])
    added = (filled & ~geometry.present).sum()
    job.say(f"traces: {filled.sum() - added} dead filled, {added} missing added")
    job.write(iter([data]))
    job.finish()


def orient(args: Namespace, ranks: Ranks) -> None:
    """Write slopes or angles, and coherence, one file each."""
    job = Job("orient", args, ranks)
    cube = len(job.source.shape) == 3
    if args.angles:
        names = ["strike", "tilt", "dip", "coherence"] if cube else ["tilt", "coherence"]
    else:
        names = ["slope_x", "slope_y", "coherence"] if cube else ["slope", "coherence"]
    paths = [args.output.with_stem(f"{args.output.stem}_{name}") for name in names]
    data = job.read(paths)
    job.plan(paths)
    found = job.solve(pa.estimate_orientation, data)
    found = found.local if args.mpi else found
    live = _live(data)[..., None]

    def attribute(name: str) -> Array:
        values = found.slopes[int(name == "slope_y")] if "slope" in name else getattr(found, name)
        return np.where(live, values, 0)

    job.write(map(attribute, names))
    job.finish()


def info(args: Namespace, ranks: Ranks) -> None:
    """Describe a file, reading it piece by piece."""
    source = scan_input(args)
    shape, present = source.shape, source.geometry.present
    live = broken = 0
    for rows in chunks(shape[0], present[0].size * shape[-1] * source.dtype.itemsize):
        data = source.read(rows)
        live += _live(data).sum()
        broken += int(np.count_nonzero(~np.isfinite(data)))
    missing = (source.geometry.outline() & ~present).sum()
    memory = {
        job: required_bytes(shape, source.dtype, job)
        for job in ("denoise", "interpolate", "orient")
    }
    facts = {
        "format": source.format,
        "geometry": source.geometry,
        "array": f"{' x '.join(map(str, shape))}, {source.dtype}",
        "interval": f"{source.interval:g} ms" if source.interval else "unknown",
        "traces": f"{live} live, {present.sum() - live} dead, {missing} missing inside the outline",
        "not finite": f"{broken} samples",
        "memory": ", ".join(f"{job} {_amount(size)}" for job, size in memory.items()),
    }
    for name, fact in facts.items():
        print(f"{name + ':':12}{fact}")


def _slab(model: Any) -> Array:
    """This rank's part of a job's result."""
    return np.asarray(getattr(model, "local_array", model))


def _live(data: Array) -> Array:
    """Find the traces that are neither all zero nor all NaN."""
    return np.asarray(data.any(axis=-1) & ~np.isnan(np.fmax.reduce(data, axis=-1)))


def _amount(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"


def _draw(path: Path, data: Array, model: Array) -> bytes:
    """Render the quality-control figure of one section."""
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.use("agg")
    from ..plotting import plot_comparison

    image = BytesIO()
    axes = plot_comparison(data.reshape(data.shape[-2:]), model.reshape(data.shape[-2:]))
    cast(Figure, axes[0].figure).savefig(image, format=path.suffix[1:].lower())
    return image.getvalue()
