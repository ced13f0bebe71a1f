"""The package's imports keep to the layers of ``docs/architecture.md``."""

import ast
import graphlib
from pathlib import Path

import pytest

import pylops_aniso

ROOT = Path(pylops_aniso.__file__).parent
# From the bottom up. A part may import only the parts before it.
LAYERS = """_core _warnings operators orientation _layout proximal noise prior _solves _compat
tuning distributed inversion structure interop io datasets _units plotting cli __main__""".split()  # noqa: SIM905
# The command takes two modules of `distributed` by name, since to import them starts MPI.
OPEN = "_core", "distributed"
FILES = {path.relative_to(ROOT).with_suffix("").parts: path for path in ROOT.rglob("*.py")}


def imports(module):
    """Yield the module and the name of each relative import, in functions and for typing too."""
    for node in ast.walk(ast.parse(FILES[module].read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
            yield from ((source, alias.name) for alias in node.names)


def file_of(source, name):
    candidates = (*source, name), (*source, name, "__init__"), source, (*source, "__init__")
    return next(module for module in candidates if module in FILES)


def test_imports_point_down_and_go_through_a_packages_init():
    for module in FILES.keys() - {("__init__",)}:
        for source, name in imports(module):
            part, *inside = file_of(source, name)
            if part not in (module[0], "__init__"):
                assert LAYERS.index(part) < LAYERS.index(module[0]), (module, source)
                assert (
                    part in OPEN or (len(source) == 1 and not name.startswith("_")) or not inside
                ), (module, source)


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: {file_of(*found) for found in imports(module)} for module in FILES}
    graph["__init__",] = set()  # it loads its names on first use
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


@pytest.mark.parametrize(
    "name",
    ["layers", "curvature", "spectrum", "roughness", "edges", "spikes", "silence", "damping"],
)
def test_only_the_prior_knows_its_terms_by_name(name):
    for module, path in FILES.items():
        if module[0] in ("_solves", "tuning", "inversion") and module[-1] not in (
            "settings",
            "_stored",
        ):
            assert f'"{name}"' not in path.read_text(), module
