"""The orientation of an image, for a job that wants no model."""

from typing import Any

import numpy as np

from .._core.typing import Array
from ..orientation import STEPS, Orientation, PlaneWaveDips, Tensor
from ..prior import Dips, FoundSlopes
from ._loop import Loop
from ._problem.image import image_problem
from ._problem.observations import Observations
from ._problem.options import Options
from ._problem.problem import Problem
from ._start.starter import Starter
from ._start.survey import observe
from .settings import Adaptive


def _refined(problem: Problem, options: Options) -> tuple[Orientation, Observations]:
    """Refine the layers of the adaptive method's first model by plane-wave destruction."""
    grid, bounds = problem.grid, options.bounds
    box = None if bounds is None else problem.layout.box(bounds)
    dips = Dips(grid, None, () if box is None else (*box.lower, *box.upper))
    _, observations, pilot, layers, _ = Starter(problem, options.adaptive, dips, None).start()
    first, data = layers.orientation(), observations.term()
    is_scanned = isinstance(layers, FoundSlopes)  # a tensor takes aliased events for noise
    coherence = layers.orientation(problem.data).coherence if is_scanned else None
    del layers, _
    weight = data.weighting.weights
    image = data.weighting.decorrelate(np.where(weight > 0, data.data, pilot))
    found = PlaneWaveDips(grid, image, weight, pilot, first.normal, first.coherence)
    del first, data, image
    for _ in range(STEPS):
        found.step()
        if options.callback:
            model = problem.to_user(observations.ungain(found.pilot, grid.empty()))
            options.callback(problem.layout.shaped(problem.layout.flat(model)))
    normal = found.normal()
    del found, pilot
    if coherence is None:
        coherence = Tensor(grid, problem.data).sampled_coherence(grid, normal)
    return dips.nearest(normal, coherence * (weight > 0)), observations


def _alternated(problem: Problem, options: Options) -> Orientation:
    """Run the alternating loop, and return its orientation with the coherence of the data."""
    loop = Loop(problem, options, wants_model=False)
    x = loop.model()
    for _ in loop.iterations():
        x = loop.step(x)
        if options.callback:
            options.callback(problem.layout.shaped(x))
    del x
    return loop.scheme.orientation(problem.data)


def find_layers(problem: Problem, options: Options) -> Orientation:
    """Estimate the orientation of an image. A method with a ``window`` keeps to its tensor."""
    is_refined = isinstance(options.method, Adaptive) and options.method.window is None
    with problem.grid.together():
        found = _refined(problem, options)[0] if is_refined else _alternated(problem, options)
        given: Orientation = problem.layout.give_orientation(found)
    return given


def image_and_layers(
    image: Any, orientation: Orientation | None, zaxis: int | str, work: str
) -> tuple[Problem, Array, Array, Orientation]:
    """Pose the problem of an image. Return it, with three fields on its grid.

    These are the image at an even amplitude and without the offsets of its traces, the inverse of
    its noise's variance, which is zero where there are no data, and its orientation.
    """
    options = Options(method=Adaptive(), zaxis=zaxis, orientation=orientation)
    problem, options = image_problem("orient", "image", image, None, options)
    if problem.layout.is_distributed:
        raise TypeError("image must be whole on this process, and not a distributed array")
    problem.require_memory(work)
    if options.orientation is None:
        found, observations = _refined(problem, options)
    else:
        found = problem.layout.take_orientation(options.orientation)
        observations = observe(problem, options.adaptive, True)[0]
    data = observations.term()
    return problem, data.data, data.weighting.weights, found
