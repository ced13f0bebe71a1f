"""The windows and the local weights follow how much of a model the data resolve."""

import pytest

from pylops_aniso.prior import Gaps, spaced_schedule


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_model_of_fewer_parameters_gets_wider_windows_and_more_even_weights(ndim):
    schedules = [spaced_schedule(ndim, Gaps(), resolved) for resolved in (1, 0.1, 0.02, 1e-300)]
    widths = [schedule.windows[-1][0] for schedule in schedules]
    exponents = [schedule.irls_exponent for schedule in schedules]
    assert widths[0] < widths[1] < widths[2] < widths[3] < 20
    assert 1 == exponents[0] > exponents[1] > exponents[2] == exponents[3] > 0


def test_wide_gaps_keep_the_weights_even_however_good_the_data_are():
    assert spaced_schedule(2, Gaps(0.9, 4.0)).irls_exponent < 0.5
