"""The compiled simplex method and its NumPy twin, alone, with no other stage to help them."""

import numpy as np
import pytest
import scipy.sparse

import gpulp
from gpulp import generators
from gpulp._backends.cpu import CpuBackend
from gpulp._compiled import native
from gpulp._model.model import adopt_matrix, model_of
from gpulp._prepare.units import model_units
from gpulp._vertex.compiled import CompiledEngine
from gpulp._vertex.engine import Ending, Label, vectors_of
from gpulp._vertex.twin import NumpyEngine
from helpers import (
    KINDS,
    assert_feasible,
    changed,
    dense,
    random_problem,
    reference,
    small_families,
)

ENDINGS = {"infeasible": Ending.INFEASIBLE, "unbounded": Ending.UNBOUNDED}


@pytest.fixture(params=[*native.instruction_sets(), "numpy"])
def engine_for(request, monkeypatch):
    def make(lp):
        model = model_of(lp, adopt_matrix(CpuBackend(), lp.A))
        if request.param == "numpy":
            engine = NumpyEngine(model, model_units(model))
        else:
            monkeypatch.setattr(native, "instruction_sets", lambda: [request.param])
            engine = CompiledEngine(model.A, model_units(model))
        engine.pose(*vectors_of(model))
        engine.load(None)
        return engine

    with np.errstate(all="ignore"):
        yield make


def run(engine):
    while (ending := engine.optimise(10**5)) is Ending.PAUSED:
        assert engine.pivots < 10**5
    return ending


def assert_ends_at_the_optimum(engine, lp, objective=None):
    assert run(engine) is Ending.OPTIMAL
    x, _, labels = engine.vertex()
    assert_feasible(lp, np.clip(x, lp.lower, lp.upper))
    assert (labels == Label.BASIC).sum() == lp.shape[0]
    objective = reference(lp) if objective is None else objective
    assert lp.c @ x + lp.offset == pytest.approx(objective, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_row_and_bound(engine_for, kind):
    for seed in range(25):
        lp = random_problem(seed, kind)
        if kind in ENDINGS:
            assert run(engine_for(lp)) is ENDINGS[kind]
        else:
            assert_ends_at_the_optimum(engine_for(lp), lp)


@pytest.mark.parametrize("lp", small_families()[:10], ids=lambda lp: lp.name)
def test_the_families(engine_for, lp):
    assert_ends_at_the_optimum(engine_for(lp), lp)


def test_mirrored_singleton_and_empty_columns_fold(engine_for):
    for seed in range(20):
        lp, rng = random_problem(seed, shape=(6, 8)), np.random.default_rng(seed)
        A, m = dense(lp.A), 6
        extra = np.c_[
            A[:, :4] * rng.choice([-2, -1, 0.5], 4), np.eye(m), -3 * np.eye(m), np.zeros(m)
        ]
        count = extra.shape[1]
        lp = changed(
            lp,
            c=np.r_[lp.c, rng.standard_normal(count)],
            A=np.c_[A, extra],
            lower=np.r_[lp.lower, -rng.integers(0, 3, count)],
            upper=np.r_[lp.upper, rng.integers(0, 3, count)],
        )
        assert_ends_at_the_optimum(engine_for(lp), lp)


def test_a_singular_basis_is_repaired(engine_for):
    lp = generators.packing(6, 10)
    lp = changed(lp, A=np.c_[lp.A[:, :-1], lp.A[:, 0] + lp.A[:, 1]])
    labels = np.full(16, Label.LOWER, np.int8)
    labels[[0, 1, 9, 10, 11, 12]], labels[13:] = Label.BASIC, Label.UPPER
    engine = engine_for(lp)
    engine.load(labels)
    assert_ends_at_the_optimum(engine, lp)


def test_it_makes_no_more_pivots_than_it_is_allowed(engine_for):
    engine = engine_for(generators.standard_form(20, 60))
    assert engine.optimise(3) is Ending.PAUSED and 0 < engine.pivots <= 3


@pytest.mark.parametrize("engine_for", native.instruction_sets()[:1], indirect=True)
def test_a_large_dense_kernel_is_factored_by_lapack(engine_for):
    lp, _, _, objective = generators.planted(300, 500)
    assert_ends_at_the_optimum(engine_for(lp), lp, objective)


@pytest.mark.parametrize("engine_for", native.instruction_sets()[:1], indirect=True)
def test_a_large_sparse_kernel_is_factored_by_superlu(engine_for):
    rng = np.random.default_rng(0)
    A = scipy.sparse.random_array((900, 1800), density=2e-3, random_state=rng, format="csr")
    b = A @ rng.random(1800)
    lp = gpulp.Problem(rng.random(1800), A, b, b)
    assert_ends_at_the_optimum(engine_for(lp), lp)
