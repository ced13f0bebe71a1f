"""What an inversion returns."""

from dataclasses import dataclass, field

from .._core.typing import Array
from ..orientation import Orientation


@dataclass(repr=False)
class History:
    r"""The record of an inversion, with one entry per outer iteration, in the data's units.

    Attributes
    ----------
    misfit : :obj:`list` of :obj:`float`
        :math:`\|\mathbf{Gm} - \mathbf{d}\|^2` over the known data.
    mu : :obj:`list` of :obj:`float`
        Weight of the misfit against the along-structure term.
    regularization : :obj:`list` of :obj:`float`
        Value of the whole regularizer, with the along-structure term at weight one.
    derivative_norms : :obj:`list` of :obj:`tuple`
        Norms of the model's derivatives along x', [y',] z'. The paper's method takes Riesz
        derivatives, and the adaptive method smoothed ones.
    cg_steps : :obj:`list` of :obj:`int`
        Conjugate-gradient steps of the model update.
    change : :obj:`list` of :obj:`float`
        Change of the model, relative to the model less its background.
    """

    misfit: list[float] = field(default_factory=list)
    mu: list[float] = field(default_factory=list)
    regularization: list[float] = field(default_factory=list)
    derivative_norms: list[tuple[float, ...]] = field(default_factory=list)
    cg_steps: list[int] = field(default_factory=list)
    change: list[float] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.misfit)

    def __repr__(self) -> str:
        return f"History({len(self)} iterations, {sum(self.cg_steps)} CG steps)"


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The outcome of an inversion.

    Attributes
    ----------
    model : :obj:`numpy.ndarray`
        The image, in the user's shape. Under MPI it is a ``DistributedArray``.
    orientation : :class:`Orientation`
        The orientation of its layers. Under MPI it is a ``DistributedOrientation``.
    noise_std : :obj:`float`
        Standard deviation of the noise in one datum, as given or as estimated.
    history : :class:`History`
        The record of the iterations.
    converged : :obj:`bool`
        False if the iterations ran out, or a callback stopped them, before the method was done.
    """

    model: Array
    orientation: Orientation
    noise_std: float
    history: History
    converged: bool

    def __repr__(self) -> str:
        shape = getattr(self.model, "global_shape", None) or self.model.shape
        return (
            f"Result(model={'x'.join(map(str, shape))} {self.model.dtype}, "
            f"noise_std={self.noise_std:.3g}, iterations={len(self.history)}, "
            f"converged={self.converged})"
        )
