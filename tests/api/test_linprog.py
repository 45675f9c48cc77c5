"""`linprog` takes and returns what SciPy's does."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import gpulp


def arguments(seed):
    rng = np.random.default_rng(seed)
    A_ub, A_eq, x = rng.standard_normal((6, 8)), rng.standard_normal((2, 8)), rng.random(8)
    A_eq = scipy.sparse.csr_array(A_eq) if seed % 2 else A_eq
    return (
        rng.standard_normal(8),
        A_ub,
        A_ub @ x + rng.random(6),
        A_eq,
        A_eq @ x,
        [(-1, 2)] * 7 + [(None, 3)],
    )


@pytest.mark.parametrize("seed", range(10))
def test_every_field_matches(seed):
    ours, theirs = (
        gpulp.linprog(*arguments(seed), method="highs"),
        scipy.optimize.linprog(*arguments(seed)),
    )
    assert isinstance(ours, scipy.optimize.OptimizeResult) and (ours.status, ours.success) == (
        0,
        True,
    )
    for key in ("fun", "x", "slack", "con"):
        assert ours[key] == pytest.approx(theirs[key], abs=1e-5)
    for key in ("ineqlin", "eqlin", "lower", "upper"):
        assert ours[key].marginals == pytest.approx(theirs[key].marginals, abs=1e-5)
        assert ours[key].residual == pytest.approx(theirs[key].residual, abs=1e-5)


def test_the_status_codes_match():
    assert gpulp.linprog([1], [[1]], [-1]).status == 2
    unbounded = gpulp.linprog([-1, 0], [[0, 1]], [1])
    assert (unbounded.status, unbounded.x, unbounded.fun) == (3, None, None)
    assert gpulp.linprog(*arguments(0), options={"maxiter": 1, "presolve": False}).status == 1


def test_the_callback_gets_scipys_fields():
    seen = []
    result = gpulp.linprog(*arguments(0), callback=seen.append)
    assert [each.nit for each in seen] == list(range(result.nit + 1))
    assert seen[-1].slack == pytest.approx(result.slack)


def test_x0_is_a_start():
    first = gpulp.linprog(*arguments(0))
    again = gpulp.linprog(*arguments(0), x0=first.x)
    assert again.fun == pytest.approx(first.fun) and again.nit < first.nit


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"integrality": [1, 0]}, "integrality"),
        ({"options": {"maxitr": 3}}, "maxitr"),
        ({"b_ub": [1, 2]}, "b_ub has 2"),
        ({"bounds": [(0, 1)] * 3}, "bounds has shape"),
    ],
)
def test_mistakes_are_named(extra, message):
    with pytest.raises(ValueError, match=message):
        gpulp.linprog(**({"c": [1, 1], "A_ub": [[1, 1]], "b_ub": [1]} | extra))
