"""Fit the terms of a prior to a model, and give them their first weights."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.typing import Array
from ._context import Context
from ._layers import FoundLayers, FoundSlopes
from ._model import ModelStatistics
from ._parameters import PriorParameters, Terms
from .terms import ORDER_OF_TERMS, Spectrum, Term

# The least first energy of the prior for each datum, if the model is sparse. Spikes only come apart
# under a prior that gives way slowly, however clean the data are.
_SPIKE_ENERGY = 0.05


class PriorEstimator:
    """The estimator that fits these ``terms`` to one model after another.

    Without any terms, it keeps the ones that the ``context`` has fixed.
    """

    def __init__(self, terms: Sequence[Term], context: Context) -> None:
        self._terms = sorted(terms, key=lambda term: ORDER_OF_TERMS.index(type(term)))
        self._context = context
        self._owners = {name: term for term in terms for name in term._names}

    def estimate(
        self, images: list[Array], iteration: int
    ) -> tuple[FoundLayers | FoundSlopes, Terms]:
        """Find the orientation that a model's uncorrelated properties share, and their terms."""
        context, fixed, spectrum = self._context, self._context.fixed, self._owners.get("spectrum")
        is_learned = "spectrum" not in fixed
        envelope = spectrum.envelope if is_learned and isinstance(spectrum, Spectrum) else None
        model = ModelStatistics(context, images, iteration, envelope)
        terms = {} if self._terms else dict(fixed)
        for term in self._terms:
            settled = {name: fixed[name] for name in term._names if name in fixed}
            terms |= settled or term._fit(model)
        return FoundSlopes(context, context.fx, images[0]) if context.fx else model.layers, terms

    def factors(self, terms: Terms) -> Array:
        """Return the user's factor on the first weight of each of the estimated ``terms``."""
        return np.array([self._owners[name].weight if self._terms else 1.0 for name in terms])

    def sharing(
        self,
        prior: PriorParameters,
        model: Array,
        energy: float,
        count: float,
        sparseness: float = 0.0,
    ) -> PriorParameters:
        """Weight the terms so that they hold ``energy`` in a model, each by its share.

        Fixed terms keep their proportions. The model was fitted to ``count`` data, and gets more
        energy if it has some ``sparseness``, or if the terms include spikes.
        """
        prior = replace(prior, weights=np.ones(len(prior.terms))) if self._terms else prior
        precision = prior.build(self._context.grid, not self._terms)
        energies, shares = precision.products(model, model), [1.0]
        if self._terms:
            owners = [self._owners[name] for name in prior.terms]
            shares = [term._share(self._context) * term.weight for term in owners]
        sparseness = self._owners["spikes"].weight if "spikes" in self._owners else sparseness
        energy = max(energy, _SPIKE_ENERGY * sparseness * count)
        factors = energy / energies if energy > 0 and energies.min() > 0 else 1
        return prior.scaled(factors).scaled(np.divide(shares, sum(shares)))
