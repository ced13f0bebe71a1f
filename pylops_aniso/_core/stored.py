"""The version of the package's pickles."""

from typing import Any

VERSION = 4  # releases 0.1 and 0.2 wrote no number, and count as 1 and 2


def stamped(state: dict[str, Any]) -> dict[str, Any]:
    """Add the version of the format to an object's state."""
    return state | {"version": VERSION}


def unstamped(state: dict[str, Any], name: str) -> dict[str, Any]:
    """Strip the version from a stored state, and refuse one that a later release wrote."""
    state = dict(state)
    if (version := state.pop("version", 0)) > VERSION:
        raise ValueError(
            f"this {name} is stored in format {version}, and this release of pylops_aniso reads "
            f"up to format {VERSION}: upgrade it"
        )
    return state


class Stamped:
    """A base for objects that are pickled as their attributes, with the version of the format."""

    def __getstate__(self) -> dict[str, Any]:
        return stamped(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(unstamped(state, type(self).__name__))


def renamed(fields: dict[str, Any], old: str, new: str) -> dict[str, Any]:
    """Translate between the name of a field and the one that pickles store it under."""
    return {new if name == old else name: value for name, value in fields.items()}
