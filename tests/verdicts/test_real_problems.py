"""Problems on real data. The objectives are those of HiGHS's simplex method, or derived."""

import numpy as np
import pytest
from sklearn import datasets

import gpulp
import real_problems as real
from helpers import assert_verdict, changed, needs_data


def test_a_decision_process_with_tiny_probabilities():
    """The value is that of policy iteration."""
    assert_verdict(real.inventory(150, 2), 355.5914727202953)


def test_a_median_cubic_trend_in_calendar_years(backend):
    sunspots = real.data("sunspots")
    lp = real.quantile_fit(np.vander(sunspots["year"][:20], 4), sunspots["count"][:20], 0.5)
    assert_verdict(lp, 91.872427984, backend=backend)


def test_a_dantzig_selector_on_raw_features():
    X, y = datasets.load_diabetes(return_X_y=True, scaled=False)
    assert_verdict(real.dantzig_selector(real.with_products(X), y, 1e-5), 7.393891144)


@needs_data
def test_flux_balance_of_a_genome_scale_model():
    assert_verdict(real.stored("iJO1366"), -real.GREATEST_GROWTH["iJO1366"])


@needs_data
def test_a_flux_range_of_a_genome_scale_model():
    assert_verdict(real.flux_ranges("iJO1366", stride=650)[4], -0.000219161295, within=1e-8)


@needs_data
@pytest.mark.parametrize(("slack", "least"), [(1e-6, -2.54237e-5), (1e-9, -2.54237e-8)])
def test_a_flux_range_near_the_greatest_growth(slack, least):
    lp = changed(real.growing("ecoli_core", 1 - slack), c=np.eye(95)[0])
    assert_verdict(lp, least, within=1e-8)


@needs_data
def test_flux_balance_with_qr_factors():
    result = gpulp.solve(real.stored("ecoli_core"), gpulp.DualAffine(engine="qr"))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-real.GREATEST_GROWTH["ecoli_core"])


@needs_data
def test_a_breakdown_near_the_optimum_loses_no_progress():
    result = gpulp.solve(real.cvar(5000))
    assert result.objective == pytest.approx(0.019247593388, rel=1e-7)
    assert result.iterations <= 30
