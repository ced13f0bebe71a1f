"""The one place where the parts of the adaptive method are chosen. It sees no arrays."""

from dataclasses import dataclass, replace
from typing import TypeVar

from ..noise import CountNoise, LearnedNoise, NoiseEstimator, NoNoise, RecordedNoise, WhiteNoise
from ..prior import (
    MAP_SHARE,
    Curvature,
    Damping,
    Edges,
    FXPrediction,
    Laplacian,
    Layers,
    Roughness,
    Spectrum,
    Spikes,
    Term,
)
from ..tuning import SURE, CrossValidation, FixedWeights, MarginalLikelihood, Tuner
from .settings import Adaptive

_T = TypeVar("_T")

# The `aliasing_score` from which f-x filters are the better prior: in an image, in a section with
# gaps, and in the first model of an operator, which shows less than data do.
_ALIASED, _ALIASED_IN_GAPS, _ALIASED_IN_MODELS = 1, 0.6, 3.0
_BLOCKY = 0.4  # the sharpness from which an image is taken for blocks, and not for a record
_EDGE_WEIGHT = 5.0  # the factor on the edges' first weight, where a model that is seen shows them
_EDGE_UPDATES = 7  # the fewest updates of the weights then, since edges sharpen slowly


@dataclass(frozen=True, kw_only=True)
class Survey:
    """What has been measured of a problem. A job fills it in as it learns more.

    Attributes
    ----------
    is_noise_free, has_copies, fades_with_depth, can_recycle
        Whether an image to denoise is exact, whether many of its traces repeat, whether an
        operator's kernel fades downwards, and whether its calls can be recycled.
    operator_error : :obj:`float`
        The error that a tie at the wells, or the test of the operator, has found.
    shows_noise, are_counts, has_gain, has_quiet_zones
        Whether the data alone tell their noise, are sparse counts, vary much in amplitude, and have
        zones 20 dB down behind an edge.
    is_image, is_dense
        Whether the data are samples of the model, and whether they are also noisy, with few gaps.
    are_logs : :obj:`bool`
        Whether the data are a few traces far apart, between which the user has given the layers.
    aliasing, image_sharpness
        The power of steep and crossing events in an image, and the sharpness of its Wiener filter.
    is_map, has_blind_parts
        Whether an isotropic first model predicts the data best, and whether they miss whole parts.
    model_aliasing, sharpness, sparseness
        The power of steep events, the sharpness and the sparseness of the first model.
    blur : :obj:`float`
        How far the operator hides whether the truth is sharp, from 0 to 1.
    """

    ndim: int = 2
    is_nonlinear: bool = False
    is_complex: bool = False
    has_prior: bool = False
    has_fixed_layers: bool = False
    is_noise_given: bool = False
    has_gaps: bool = False
    sees_mean: bool = True
    is_noise_free: bool = False
    has_copies: bool = False
    fades_with_depth: bool = False
    can_recycle: bool = False
    operator_error: float = 0.0
    shows_noise: bool = False
    are_counts: bool = False
    has_gain: bool = True
    has_quiet_zones: bool = True
    is_image: bool = False
    is_dense: bool = False
    are_logs: bool = False
    aliasing: float = 0.0
    image_sharpness: float = 0.0
    is_map: bool = False
    has_blind_parts: bool = False
    model_aliasing: float = 0.0
    sharpness: float = 0.0
    sparseness: float = 0.0
    blur: float = 0.0


def choose(survey: Survey, asked: Adaptive) -> Adaptive:
    """Fill in each part of a method that the user has left as None."""
    is_blocky = survey.image_sharpness >= _BLOCKY and asked.local_weights and not survey.are_counts
    sharpness = survey.image_sharpness if is_blocky else survey.sharpness
    edges = max(_EDGE_WEIGHT * sharpness * survey.sees_mean, survey.blur)
    tuner = asked.tuner or _tuner(survey, asked, is_blocky, edges)
    return replace(
        asked,
        terms=_either(asked.terms, _terms(survey, asked, tuner, sharpness, edges)),
        noise=asked.noise or _noise(survey, tuner, is_blocky and not isinstance(tuner, SURE)),
        tuner=tuner,
        operator_error=_either(asked.operator_error, survey.operator_error),
        copied_traces=_either(asked.copied_traces, survey.has_copies),
        depth_weighting=_either(asked.depth_weighting, survey.fades_with_depth),
        recycle=_either(asked.recycle, survey.can_recycle),
    )


def _either(asked: _T | None, found: _T) -> _T:
    return found if asked is None else asked


def _is_gather(survey: Survey, asked: Adaptive) -> bool:
    """Tell whether the data are an image for which f-x filters alone are the prior."""
    if asked.terms is not None:
        return survey.is_image and list(map(type, asked.terms)) == [FXPrediction]
    least = _ALIASED_IN_GAPS if survey.has_gaps and survey.ndim == 2 else _ALIASED
    may_fill = asked.second_order or not survey.has_gaps  # the filters are of a higher order still
    return survey.aliasing > least and may_fill and asked.local_weights and asked.spectrum


def _noise(survey: Survey, tuner: Tuner, is_blocky: bool) -> NoiseEstimator:
    if survey.is_noise_free:
        return NoNoise()
    if is_blocky or not survey.shows_noise:  # edges and flat blocks mislead a measurement
        # A residual does not show the noise under an operator's error or a linearization's, nor
        # beside an image's gaps, where a model can fit every datum.
        is_hidden = survey.operator_error or survey.is_nonlinear or survey.has_gaps
        is_settled = survey.is_noise_given or isinstance(tuner, SURE | FixedWeights)
        return WhiteNoise() if is_hidden or is_settled or survey.is_complex else LearnedNoise()
    if survey.are_counts and not survey.is_noise_given:
        return CountNoise()
    return RecordedNoise(gain=survey.has_gain, quiet_zones=survey.has_quiet_zones)


def _tuner(survey: Survey, asked: Adaptive, is_blocky: bool, edges: float) -> Tuner:
    if survey.is_nonlinear:
        return MarginalLikelihood()
    is_measured = not isinstance(asked.noise, LearnedNoise)
    # Parts of a log that are held out test a gap in depth, and not the one between the wells.
    if (survey.are_logs or _is_gather(survey, asked)) and is_measured:
        return FixedWeights()
    if survey.is_dense and is_measured and not is_blocky:
        return SURE()
    return CrossValidation(min_updates=_EDGE_UPDATES) if edges > 1 else CrossValidation()


def _terms(
    survey: Survey, asked: Adaptive, tuner: Tuner, sharpness: float, edges: float
) -> tuple[Term, ...]:
    if survey.has_prior:
        return ()
    if survey.is_nonlinear:
        return Layers(), Roughness(isotropic=True), Damping()
    if _is_gather(survey, asked):
        return (FXPrediction(),)
    if survey.are_logs:
        return Layers(), *[Curvature()] * asked.second_order, Roughness()
    if isinstance(tuner, SURE):
        return (Layers(), Spectrum()) if asked.spectrum else (Layers(),)
    terms: list[Term] = [Layers(), *[Curvature()] * (survey.has_blind_parts and asked.second_order)]
    if survey.model_aliasing > _ALIASED_IN_MODELS and asked.local_weights and asked.spectrum:
        terms = [FXPrediction()]
    if survey.is_map:  # at depth the layers are more in doubt still
        is_deep = survey.fades_with_depth and not survey.has_fixed_layers
        return *terms, Roughness(weight=MAP_SHARE if is_deep else 1.0, isotropic=True)
    sharpness = max(sharpness, survey.blur) * asked.local_weights
    terms.append(Spectrum(envelope=sharpness) if asked.spectrum else Roughness())
    if asked.second_order and not survey.is_image:
        terms.append(Laplacian())
    if sharpness:
        terms.append(Edges(weight=edges))
    if sparseness := sharpness * survey.sparseness:
        terms.append(Spikes(weight=sparseness))
    return tuple(terms)
