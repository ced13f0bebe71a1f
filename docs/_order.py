"""The order of the gallery's thumbnails."""

from pathlib import Path

INDEX = Path(__file__).parents[1] / "tutorials" / "index.rst"


def listed(path):
    """Where the index names a tutorial."""
    return INDEX.read_text().index(Path(path).name)
