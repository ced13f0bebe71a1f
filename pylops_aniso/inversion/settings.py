"""The settings of the two methods."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import UnionType
from typing import TypeAlias

from .._core.checks import ENGINES, check_choice, check_count, check_positive
from ..noise import LearnedNoise, NoiseEstimator
from ..operators import WIDTH
from ..prior import Curvature, Edges, Laplacian, Layers, Spectrum, Term
from ..tuning import SURE, FixedWeights, Tuner

_FEWEST_CALLS = 40  # to probe an operator takes half of these
_SWITCHES = (
    (Spectrum, "spectrum"),
    (Curvature, "second_order"),
    (Laplacian, "second_order"),
    (Edges, "local_weights"),
)


@dataclass(frozen=True, kw_only=True)
class Paper:
    """Settings of the published method: Algorithm 1 in 2D and Algorithm 2 in 3D.

    Parameters
    ----------
    epsilon : :obj:`float`, optional
        Weight across the layers. Defaults to 0.01 in 2D and 0 in 3D.
    delta : :obj:`float`, optional
        In 3D, the weight along y'.
    epsilon1 : :obj:`float`, optional
        Smoothness of the angles. Defaults to 1 in 2D and 10 in 3D.
    epsilon1_start : :obj:`float`, optional
        A larger value to start from. It halves at each iteration until it reaches ``epsilon1``.
    epsilon2 : :obj:`float`, optional
        Penalty of the ADMM that keeps the angles within their bounds.
    inner : :obj:`int`, optional
        ADMM steps per outer iteration, the paper's K.
    mu : :obj:`float`, optional
        Initial weight of the misfit, for the operator scaled to unit gain.
    damping : :obj:`float`, optional
        Weight of the model's squared norm, which the paper does not have. It defaults to 0, or to
        0.01 for an operator that is blind to the lowest frequencies, such as a wavelet: the
        regularizer barely sees them either, and they would grow without bound.
    niter : :obj:`int`, optional
        Most outer iterations.
    tol : :obj:`float`, optional
        The loop stops when the relative change of the model, and the RMS change of the layers'
        normal in radians, are both below this, and the misfit is within ten times this of the
        error bound.
    cg_niter, cg_rtol : optional
        Most steps, and relative tolerance, of the conjugate gradients in one model update.
    kind, engine : :obj:`str`, optional
        As for :class:`AnisoGradient2D`.
    """

    epsilon: float | None = None
    delta: float = 0.1
    epsilon1: float | None = None
    epsilon1_start: float | None = None
    epsilon2: float = 0.1
    inner: int = 1
    mu: float = 1.0
    damping: float | None = None
    niter: int = 200
    tol: float = 5e-3
    cg_niter: int = 200
    cg_rtol: float = 1e-4
    kind: str = "forward"
    engine: str = "numba"

    def __post_init__(self) -> None:
        for name in ("epsilon", "epsilon1", "epsilon1_start", "damping"):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name), zero=name in ("epsilon", "damping"))
        for name in ("delta", "epsilon2", "mu", "tol", "cg_rtol"):
            check_positive(name, getattr(self, name), zero=name in ("delta", "tol"))
        for name in ("inner", "niter", "cg_niter"):
            check_count(name, getattr(self, name))
        check_choice("kind", self.kind, WIDTH)
        check_choice("engine", self.engine, ENGINES)


@dataclass(frozen=True, kw_only=True)
class Adaptive:
    """The default method: its parts, and the limits of its loop.

    Each part that is left as None is chosen from the data. :attr:`Result.method` shows the choice,
    and gives the same model if it is passed back: see :doc:`/parts`.

    Parameters
    ----------
    terms : :obj:`list`, optional
        The terms of the prior, from :mod:`pylops_aniso.prior`, in any order and each kind once.
        With a ``prior`` argument there are none.
    noise : optional
        The estimator of the noise, from :mod:`pylops_aniso.noise`.
    tuner : optional
        The rule for the weights of the terms, from :mod:`pylops_aniso.tuning`.
    operator_error : :obj:`float`, optional
        The share of the data, as an RMS, by which the operator is wrong: 0 for exact physics. If it
        is None, it is measured at ``wells`` or tested for: see :doc:`/wells`.
    borders : :obj:`str`, optional
        ``"distrust"`` the data near the borders of a convolution, as for a window of a longer
        record, or ``"trust"`` them, or ``"test"`` at each iteration whether the misfit piles there.
    copied_traces : :obj:`bool`, optional
        Whether a trace of a section that repeats its neighbour is a copy, and no new data.
    depth_weighting : :obj:`bool`, optional
        Whether the prior grows with depth as the operator's kernel fades, as in potential fields.
    recycle : :obj:`bool`, optional
        Whether the solves share their search directions, which saves calls of the operator and
        takes memory. They never do in a nonlinear problem, or once the model reaches its
        ``limits`` or logs that act as such. Nor do they with a large model whose operator does the
        same to each trace, since its matrix then stands in for it.
    niter : :obj:`int`, optional
        Most outer iterations. An image usually settles in five, and an operator in about eight.
    tol : :obj:`float`, optional
        The model has settled once the weights are tuned and its relative change is below this.
    max_calls : :obj:`int`, optional
        Most calls of ``matvec`` and ``rmatvec`` together, at least 40. The method plans for them,
        and returns its latest model if they run out.
    cg_niter : :obj:`int`, optional
        Most conjugate-gradient steps in one model update.
    window : :obj:`float`, optional
        Width in samples of the Gaussian that smooths the orientation. By default it is chosen from
        the data, separately for the lateral axes and the vertical one.
    local_weights, second_order, spectrum : :obj:`bool`, optional
        Whether the prior may adapt to faults, edges and amplitudes, penalize second derivatives,
        and learn the model's spectrum. They narrow the choice of ``terms``.
    """

    terms: Sequence[Term] | None = None
    noise: NoiseEstimator | None = None
    tuner: Tuner | None = None
    operator_error: float | None = None
    borders: str = "test"
    copied_traces: bool | None = None
    depth_weighting: bool | None = None
    recycle: bool | None = None
    niter: int = 24
    tol: float = 0.04
    max_calls: int | None = None
    cg_niter: int = 500
    window: float | None = None
    local_weights: bool = True
    second_order: bool = True
    spectrum: bool = True

    def __post_init__(self) -> None:
        check_count("niter", self.niter)
        check_count("cg_niter", self.cg_niter)
        check_positive("tol", self.tol, zero=True)
        if self.max_calls is not None:
            check_count("max_calls", self.max_calls, _FEWEST_CALLS)
        if self.window is not None:
            check_positive("window", self.window)
        error = self.operator_error
        if error is not None and check_positive("operator_error", error, zero=True) >= 1:
            raise ValueError(f"operator_error is a share below 1, and not {error}")
        check_choice("borders", self.borders, ("test", "trust", "distrust"))
        for name in "copied_traces", "depth_weighting", "recycle":
            if getattr(self, name) not in (None, True, False):
                raise TypeError(f"{name} must be True, False or None, not {getattr(self, name)!r}")
        _check_part("noise", self.noise, NoiseEstimator | None, "noise.WhiteNoise()")
        _check_part("tuner", self.tuner, Tuner | None, "tuning.CrossValidation()")
        if isinstance(self.noise, LearnedNoise) and isinstance(self.tuner, SURE | FixedWeights):
            raise ValueError(
                f"{type(self.tuner).__name__} needs the noise before any solve, and LearnedNoise "
                "finds it afterwards: use RecordedNoise or WhiteNoise"
            )
        if self.terms is not None:
            object.__setattr__(self, "terms", self._checked_terms(self.terms))

    def _checked_terms(self, terms: Sequence[Term]) -> tuple[Term, ...]:
        if not isinstance(terms, list | tuple):
            raise TypeError(f"terms must be a list of terms, not {terms!r}")
        for term in terms:
            _check_part("each of the terms", term, Term, "prior.Layers()")
        kinds = set(map(type, terms))
        if len(kinds) < len(terms):
            raise ValueError("terms must list each kind of term once")
        if Curvature in kinds and Layers not in kinds:
            raise ValueError("Curvature is taken along the layers: list Layers too")
        if terms and not any(term.weight for term in terms):
            raise ValueError("terms must have a weight above zero")
        for kind, switch in _SWITCHES:
            if kind in kinds and not getattr(self, switch):
                raise ValueError(f"{switch}=False forbids {kind.__name__}, which the terms list")
        return tuple(terms)


def _check_part(name: str, part: object, base: type | UnionType, example: str) -> None:
    if not isinstance(part, base):
        raise TypeError(f"{name} must be a part such as pylops_aniso.{example}, not {part!r}")


Method: TypeAlias = str | Paper | Adaptive


def check_method(method: Method, operator_error: float | None = None) -> Paper | Adaptive:
    """Return the settings that ``method`` names, with a job's own ``operator_error`` if given."""
    if not isinstance(method, Paper | Adaptive):
        check_choice("method", method, ("adaptive", "paper"))
        method = Paper() if method == "paper" else Adaptive()
    if operator_error is None:
        return method
    if isinstance(method, Paper):
        raise ValueError("operator_error needs the adaptive method: the paper's has damping")
    return replace(method, operator_error=operator_error)
