"""The properties of each term that a tuner or a solver may use in place of its name."""

from typing import NamedTuple


class Traits(NamedTuple):
    """The properties of one quadratic term.

    Attributes
    ----------
    follows_layers : :obj:`bool`
        Whether the term needs the layers, which a nonlinear job does not know in its first steps.
    is_damping : :obj:`bool`
        Whether the term holds the model to its background, and so must not be cooled away.
    can_cut : :obj:`bool`
        Whether the term's weight can be tuned on small boxes of an image.
    is_tuned : :obj:`bool`
        Whether SURE may change the term's weight.
    wiener_weight : :obj:`float` or None
        The term's first weight after a Wiener filter, which is about the best at a S/N of 5 dB.
    least_weight : :obj:`float`
        The least weight that SURE may set, divided by the first term's weight if that is above one.
    least_share : :obj:`float`
        The share of the prior's energy that the term keeps if the operator is blind to a constant.
    """

    follows_layers: bool = False
    is_damping: bool = False
    can_cut: bool = True
    is_tuned: bool = True
    wiener_weight: float | None = None
    least_weight: float = 0.0
    least_share: float = 0.0


_TRAITS = {
    "layers": Traits(follows_layers=True, wiener_weight=8.0),
    "curvature": Traits(follows_layers=True),
    # A measured spectrum has a weight of one in a Wiener filter. Noise that the noise model misses
    # passes for signal, and would bring that weight down. Behind a wavelet the spectrum alone holds
    # the lowest frequencies, where no data can speak for it.
    "spectrum": Traits(wiener_weight=0.2, least_weight=0.1, least_share=0.12),
    "silence": Traits(is_tuned=False, wiener_weight=10.0),
    "damping": Traits(is_damping=True),
    # A box has other strips and blocks of traces than the image that it is cut from.
    "f-x prediction": Traits(can_cut=False),
}


def traits_of(name: str) -> Traits:
    """Look up the traits of the term that has this name in `PriorParameters`."""
    return _TRAITS.get(name, Traits())
