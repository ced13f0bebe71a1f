"""Record what a release offers, for ``tests/test_release.py``.

Run it with that release first on the path: ``PYTHONPATH=RELEASE python tests/release/record.py``.
"""

import dataclasses
import inspect
import pickle
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np

import pylops_aniso as pa

MODULES = "datasets distributed inversion io operators orientation plotting proximal"
COMMANDS = "denoise interpolate orient info"


def signature(function):
    """The parameters as Python source, without their annotations."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def members(cls):
    """The public attributes that the package, and not PyLops, gives a class."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("pylops_aniso")]
    return sorted({name for base in ours for name in vars(base) if not name.startswith("_")})


def names():
    """Yield each public name once with its signature, and bare where it is offered again."""
    seen = set()
    for prefix in ["", *(f"{name}." for name in MODULES.split())]:
        module = import_module(f"pylops_aniso.{prefix}".rstrip("."))
        for name in module.__all__:
            value = getattr(module, name)
            is_class = inspect.isclass(value)
            if value in seen or not callable(value) or (is_class and issubclass(value, Warning)):
                yield prefix + name
                continue
            seen.add(value)
            yield prefix + name + signature(value)
            fields = inspect.signature(value).parameters
            for member in members(value) if is_class else ():
                if member in fields and dataclasses.is_dataclass(value):
                    continue
                found = getattr(value, member)
                yield f"{prefix}{name}.{member}" + (signature(found) if callable(found) else "")


def flags():
    for command in COMMANDS.split():
        words = [sys.executable, "-P", "-m", "pylops_aniso", command, "--help"]
        usage = subprocess.check_output(words, text=True).partition("\n\n")[0]
        yield " ".join([command, *re.findall(r"--[\w-]+", usage)])


def objects():
    """Objects to pickle, and under ``"products"`` what the operators did to a ramp."""
    section, dome = pa.datasets.faulted_section((10, 12)), pa.datasets.faulted_dome((4, 5, 6))
    results = {
        (method, ndim, zaxis): pa.denoise(
            np.moveaxis(pa.datasets.add_noise(image, 10)[0], -1, zaxis),
            method=settings,
            zaxis=zaxis,
        )
        for method, settings in [("adaptive", pa.Adaptive()), ("paper", pa.Paper(niter=3))]
        for ndim, image, zaxis in [
            (2, section.image, -1),
            (2, section.image, 0),
            (3, dome.image, 0),
        ]
    }
    angle = np.linspace(-1, 1, 24)
    operators = {"riesz": pa.RieszDerivative((4, 6), 1)}
    for engine in "numba", "numpy":
        for Op in (
            pa.AnisoGradient2D((4, 6), angle.reshape(4, 6), zaxis=0, engine=engine),
            pa.AnisoGradient3D((2, 3, 4), 0.1, angle.reshape(2, 3, 4), 0.3, engine=engine),
        ):
            operators[f"{len(Op.dims)}D {engine}"] = Op
            operators[f"{len(Op.dims)}D {engine} gram"] = Op.gram()
    tv, x = pa.DirectionalTV(pa.Orientation(angle.reshape(4, 6))), np.arange(24.0) ** 2
    return {
        "results": results,
        "slopes": {key: np.array(result.orientation.slopes) for key, result in results.items()},
        "operators": operators,
        "products": {name: Op.rmatvec(Op.matvec(x)) for name, Op in operators.items()},
        "tv": (tv, tv(x)),
        "settings": [pa.Adaptive(window=3.0, spectrum=False), pa.Paper(epsilon=0.1)],
        "synthetic": section,
        "line": pa.datasets.FieldLine(section.image, "credit"),
        "warning": pa.ConvergenceWarning("not settled"),
    }


if __name__ == "__main__":
    folder = Path(__file__).parent
    (folder / "names.txt").write_text("\n".join(names()) + "\n")
    (folder / "flags.txt").write_text("\n".join(flags()) + "\n")
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects()))
