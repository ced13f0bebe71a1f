"""The errors of a finished result, with all their parts, in the user's units and axes."""

from typing import Any

import numpy as np

from .._core.footprint import require_memory
from .._core.grid import Grid
from .._core.typing import Array
from .._solves import Limits
from ._draws import ErrorSampler
from ._finished import finished_term, inverted_model
from ._problem.oddities import originals
from ._unseen import UnseenErrors
from .result import Result


class ResultErrors:
    """Draws the sum of three errors: under the result's prior, unseen, and from its operator."""

    def __init__(self, result: Result, Op: Any, y: Any, seed: int) -> None:
        self.objective = objective = result._learned("sample_posterior")
        self._prior, weight = prior, _ = objective.whole("sample_posterior")
        layout, rng = prior._definition.layout, np.random.default_rng(seed)
        require_memory(layout.grid.shape, np.dtype(float), "invert")
        data, self._misfit = finished_term(result, objective, Op, y)
        self._grid = grid = Grid(layout.space.grid.shape, data.grid.dtype)
        model = inverted_model(result, objective)
        self._model, self._room, free = self._take(model - prior.mean), None, None
        if objective.limits:
            low, high = (self._take(side - model) for side in objective.limits)
            self._room, free = Limits(low, high), None if np.all(low < high) else low < high

        self._live = np.ones(layout.grid.shape, bool)
        for mask in weight.live, weight.noise.audible, objective.active:
            self._live &= True if mask is None else mask
        self._shown, hidden = self._live.copy(), ~self._live
        is_known = np.ones_like(hidden) if weight.known is None else weight.known
        if data.forward is None and weight.is_exact:  # the job has handed such data back
            self._shown &= ~is_known
        self._traces: Array | slice = slice(None)
        if getattr(result.method, "copied_traces", False):
            self._traces, hidden = originals(self._model * prior._size), hidden | ~is_known
        self._sampler = ErrorSampler(data, prior._definition.parameters.build(grid), free, rng)
        if hidden.any():
            self._sampler.complete(np.multiply(self._model, ~hidden, out=self._model), hidden)

        planes = self._model.reshape(-1, *grid.shape)
        x0_std = None if objective.x0_std is None else objective.x0_std / prior._size
        coherence = layout.space.take(result.orientation.coherence)
        unseen = UnseenErrors(data, planes, x0_std, coherence, free, rng)
        self._unseen = unseen if data.forward or np.any(~is_known & ~hidden) else None
        self.resolved = prior._give(np.concatenate(unseen.seen) * self._live)

    def _take(self, change: Array) -> Array:
        """Bring a change of the user's model to the grid and the units of the prior's terms."""
        return (self._prior._take(change) / self._prior._size).astype(self._grid.dtype)

    def _give(self, change: Array) -> Array:
        """Bring a change to the user's units and axes, with zeros where the model is given."""
        return self._prior._give((change * self._prior._size * self._shown)[self._traces])

    def calibrate(self) -> None:
        """Fit the size of the errors under the prior to the result, by one more simulation."""
        self._sampler.calibrate(self._model, self._misfit)

    def errors(self) -> tuple[Array, Array]:
        """Draw an error, and return it as it is and moved within the limits."""
        prior, unseen = self._prior, self._unseen.draw() if self._unseen else 0
        error = self._sampler.draw() + unseen
        if doubt := self.objective.model_error:  # its size includes what is unseen
            other = self._sampler.prior_draw()
            counted, energy = (np.mean(np.square(x * prior._size)) for x in (unseen, other))
            error += other * np.sqrt(max(doubt.std**2 - counted, 0) / energy)
            if doubt.correlation is not None:
                error *= np.sqrt(1 - prior._take(doubt.correlation) ** 2)
        allowed = self._sampler.within(error, self._room) if self._room else error
        return self._give(error), self._give(allowed)
