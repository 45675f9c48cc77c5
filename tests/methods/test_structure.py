"""The Newton system follows the matrix, and every one solves the same equations."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import gpulp
from gpulp import generators
from gpulp._backends.cpu import CpuBackend
from gpulp._model.model import adopt_matrix, model_of
from gpulp._newton.screening import screen
from gpulp._prepare.working import Choices, prepare
from helpers import INTERIOR, assert_optimal, assert_solved, changed, reference


def prepared(lp, precision="double", engine="cholesky", structure="auto"):
    model = model_of(lp, adopt_matrix(CpuBackend(), lp.A))
    return prepare(model, Choices(precision, engine, structure))[:2]


def boxed(A):
    rng = np.random.default_rng(0)
    b = A @ rng.random(A.shape[1])
    return gpulp.Problem(rng.standard_normal(A.shape[1]), A, b, b, upper=1)


def banded(m, dense_columns=0):
    rng = np.random.default_rng(1)
    band = scipy.sparse.diags_array(rng.uniform(1, 2, (3, m)), offsets=[0, 1, 2], shape=(m, m + 2))
    return boxed(scipy.sparse.hstack([band, band.power(2), rng.random((m, dense_columns))]))


def with_linking_rows():
    rng = np.random.default_rng(2)
    blocks = scipy.sparse.block_diag([rng.standard_normal((40 + k, 90)) for k in range(4)])
    return boxed(scipy.sparse.vstack([blocks, rng.standard_normal((5, 360))]))


def staircase():
    rng, A = np.random.default_rng(3), np.zeros((200, 5 * 84))
    for stage in range(5):
        part = A[40 * stage : 40 * stage + 40, max(0, 84 * stage - 4) : 84 * stage + 84]
        part[...] = rng.standard_normal(part.shape)
    return boxed(A)


def filling():
    """Sparse, but with a factor that ends in dense panels."""
    return boxed(
        scipy.sparse.random_array((900, 1800), density=0.003, rng=0)
        + scipy.sparse.eye_array(900, 1800)
    )


BLOCKED = {
    "columns": generators.mangasarian(40, 80, blocks=5, links=4),
    "rows": with_linking_rows(),
    "staircase": staircase(),
}
SYSTEMS = {
    "wide": (generators.packing(20, 50), {}, "DenseFactor"),
    "tall": (generators.inequality_form(60, 8), {}, "DenseFactor"),
    "mixed": (generators.standard_form(40, 400), {"precision": "mixed"}, "DenseFactor"),
    "qr": (generators.packing(20, 50), {"engine": "qr"}, "QrFactor"),
    "cg": (generators.packing(20, 50), {"engine": "cg"}, "Preconditioner"),
    "banded": (banded(300), {}, "SparseFactor"),
    "banded, in a dense array": (
        changed(banded(300), A=banded(300).A.toarray()),
        {},
        "SparseFactor",
    ),
    "panels": (filling(), {}, "SparseFactor"),
    "dense columns": (banded(300, 3), {}, "SparseFactor"),
    "full, in a sparse array": (generators.cvar(300, 20), {}, "DenseFactor"),
    **{f"blocks, {name}": (lp, {}, "BlockFactor") for name, lp in BLOCKED.items()},
}


@pytest.mark.parametrize(("lp", "choices", "factor"), SYSTEMS.values(), ids=SYSTEMS)
def test_the_system_suits_the_matrix_and_solves_its_equations(lp, choices, factor):
    form, system = prepared(lp, **choices)
    assert type(system.normal.factor).__name__ == factor
    rng = np.random.default_rng(0)
    weights, f, g = (
        10 ** rng.uniform(-2, 2, form.c.shape),
        rng.random(form.c.shape),
        rng.random(form.b.shape),
    )
    system.factor(weights)
    error = np.full((1, 1), 1e-11)
    dx, dy = system.refine(f, g, *system.solve(f, g), error, error)
    assert form.A.dot(dx) == pytest.approx(g, abs=1e-9)
    assert form.A.transposed_dot(dy) - dx / weights == pytest.approx(f, abs=1e-9)


def test_screening_never_makes_conjugate_gradients_slow_however_dear_the_factor():
    rng = np.random.default_rng(0)
    C, w = rng.standard_normal((2000, 200)), 10 ** rng.uniform(-2, 0, (1, 2000))
    kept, diagonal = screen(w, 0.0, (C * C).sum(axis=1)[None], 200, gram_cost=1e6)
    spectrum = scipy.linalg.eigvalsh(C.T * w @ C, C.T * kept @ C + diagonal * np.eye(200))
    assert (kept == 0).mean() > 0.3 and spectrum.max() < 3 * spectrum.min()


def test_singleton_and_mirrored_columns_leave_the_core():
    assert prepared(generators.quantile_regression(200, 7))[0].A.core.shape == (200, 7)
    assert prepared(generators.basis_pursuit(10, 80))[0].A.core.shape == (10, 40)


@pytest.mark.parametrize("name", BLOCKED)
@pytest.mark.parametrize("method", ["auto", "ye-kojima"])
def test_block_problems(name, method, backend):
    assert_solved(BLOCKED[name], gpulp.solve(BLOCKED[name], method, backend), "plain")


@pytest.mark.parametrize("method", INTERIOR)
def test_blocks_that_the_user_gives(method):
    lp, labels = generators.two_stage(4, 5, 12), np.repeat([7, 3, 9, -1], 5)
    assert type(prepared(lp, structure=labels)[1].normal.factor).__name__ == "BlockFactor"
    assert_solved(lp, gpulp.solve(lp, method, structure=labels), "plain")


def test_a_batch_that_shares_its_blocks(backend):
    lp = generators.two_stage(4, 5, 12)
    batch = gpulp.Batch(
        lp.c, lp.A, np.outer([1, 2, 3], lp.row_lower), np.outer([1, 2, 3], lp.row_lower)
    )
    results = gpulp.solve_batch(batch, backend=backend, structure=np.repeat(range(4), 5))
    assert results.objective == pytest.approx(reference(lp) * np.array([1, 2, 3]))


def test_blocks_that_are_singular_without_their_links():
    lp = generators.two_stage(5, 6, 5, first=12)
    assert_solved(lp, gpulp.solve(lp, structure=np.repeat(range(5), 6)), "plain")


def test_blocks_that_become_singular_near_the_optimum(monkeypatch):
    monkeypatch.setattr("gpulp._newton.block.sparse_factor", lambda C: pytest.fail("it fell back"))
    lp = generators.two_stage(25, 40, 80)
    assert_optimal(lp, gpulp.solve(lp))


def test_wrong_block_numbers_are_refused():
    with pytest.raises(ValueError, match="structure must give each of the 20 rows"):
        gpulp.solve(generators.two_stage(4, 5, 12), structure=[0, 1])


@pytest.mark.parametrize("lp", [banded(300), banded(300, 3)], ids=["banded", "dense columns"])
def test_sparse_problems(lp, backend):
    assert_solved(lp, gpulp.solve(lp, backend=backend), "plain")


@pytest.mark.parametrize(
    "lp",
    [
        generators.standard_form(260, 2100),
        generators.basis_pursuit(260, 2100),
        generators.inequality_form(2100, 260),
    ],
    ids=lambda lp: lp.name,
)
def test_large_dense_problems_factor_mostly_in_float32(lp):
    result = gpulp.solve(lp, trace=True)
    assert_optimal(lp, result)
    assert np.mean(result.trace.precision == "float32") > 0.5
