"""The normal equations of a data term and a prior, and their solvers. None of it is public."""

from .active_set import Limits as Limits, solve_within as solve_within
from .budget import CallBudget as CallBudget
from .cosine import CosineEquations as CosineEquations, is_diagonal as is_diagonal
from .coupling import (
    first_coupling as first_coupling,
    learned_coupling as learned_coupling,
    uncorrelated as uncorrelated,
)
from .data import DataTerm as DataTerm
from .equations import Equations as Equations, NormalEquations as NormalEquations
from .forward import AdjointError as AdjointError, Forward as Forward
from .hessian import (
    HessianApproximation as HessianApproximation,
    image_hessian as image_hessian,
    probe_hessian as probe_hessian,
)
from .solver import ModelSolver as ModelSolver
