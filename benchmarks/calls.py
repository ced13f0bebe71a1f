"""Count the calls of an operator beside the last release, and spend budgets beside LSQR.

The problems are those of operators.py and realistic.py, and a least-squares migration. LSQR starts
from the background, and is stopped at its best iteration within the budget.
"""

import json
import os
import subprocess
import sys
import warnings

import numpy as np
import operators
import pylops
import realistic
from operators import Counted
from pylops.utils.metrics import snr
from release import RELEASE, unpacked
from timing import header, row

import pylops_aniso as pa

BUDGETS = 60, 120, 240


def migration():
    truth, t = operators.section((64, 48), 13), 0.004 * np.arange(130)
    x, z = 8.0 * np.arange(64), 8.0 * np.arange(48)
    sources, receivers = (np.array([np.linspace(0, x[-1], n), np.zeros(n)]) for n in (5, 24))
    wavelet, _, centre = pylops.utils.wavelets.ricker(t[:21], f0=30)
    given = z, x, t, sources, receivers, 2000.0, wavelet, centre
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        Op = pylops.waveeqprocessing.Kirchhoff(*given, mode="analytic", engine="numba")
    return truth, Op, 20, None


def problems():
    """The name of each, its truth, operator, data and background."""
    for problem in *operators.PROBLEMS, migration:
        yield operators.title(problem), *operators.recorded(problem)
    for problem in realistic.PROBLEMS:
        yield operators.title(problem), *realistic.recorded(problem)


def invert(truth, Op, y, x0, budget=None):
    """The S/N of the departure from the background, and the calls that it took."""
    counted = Counted(Op, False)
    counted.dims, counted.dimsd = truth.shape, y.shape
    model = pa.aniso_inversion(counted, y, x0=x0, method=pa.Adaptive(max_calls=budget)).model
    return snr(truth - x0, model - x0), counted.calls


def lsqr(truth, Op, y, x0, calls):
    """The S/N after each iteration, which takes two calls."""
    residual, scores = y.ravel() - Op.matvec(x0.ravel()), []
    solver = pylops.optimization.cls_basic.LSQR(Counted(Op, True))
    x = solver.setup(np.r_[residual.real, residual.imag], niter=calls // 2, calc_var=False)
    for _ in range(calls // 2):
        x = solver.step(x)
        scores.append(snr((truth - x0).ravel(), x))
    return np.array(scores)


def main():
    with unpacked() as folder:
        command, environment = [sys.executable, __file__, "--plain"], {"PYTHONPATH": folder}
        before = json.loads(subprocess.check_output(command, env=os.environ | environment))
    budgets = (f"{calls} calls" for calls in BUDGETS)
    header("Problem", "Calls", f"Of {RELEASE}", "S/N", f"Of {RELEASE}", *budgets)
    rows = []
    for (name, *problem), then in zip(problems(), before, strict=True):
        (score, calls), rival = invert(*problem), lsqr(*problem, max(BUDGETS))
        leads = [invert(*problem, most)[0] - np.nanmax(rival[: most // 2]) for most in BUDGETS]
        rows.append([calls, then[1], score, then[0], *leads])
        row(name, calls, then[1], f"{score:.1f}", f"{then[0]:.1f}", *(f"{x:+.1f}" for x in leads))
    row("Median", *np.median(rows, axis=0).round(1))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if "--plain" in sys.argv:
        print(json.dumps([invert(*problem) for _, *problem in problems()]))
    else:
        main()
