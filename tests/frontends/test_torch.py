"""The differentiable layer, and the arrays of PyTorch and JAX as inputs."""

import re
import runpy

import numpy as np
import pytest

import gpulp
from helpers import ROOT, assert_optimal, dense, random_problem, reference, stacked

pytestmark = pytest.mark.slow
ARGUMENTS = ("c", "A", "row_lower", "row_upper", "lower", "upper")


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


def with_room(seed, shape=(4, 5)):
    """Every kind of bound, but no two equal, which finite differences would cross."""
    lp = random_problem(2 * seed, shape=shape)
    lp = lp.replace(A=lp.A + 0.1 * np.random.default_rng(seed).standard_normal(shape))
    x = np.clip(0, lp.lower, lp.upper)
    rows = np.minimum(lp.row_lower, lp.A @ x - 0.3), np.maximum(lp.row_upper, lp.A @ x + 0.4)
    return lp.replace(
        row_lower=rows[0],
        row_upper=rows[1],
        lower=np.maximum(lp.lower - 0.2, -9),
        upper=np.minimum(lp.upper + 0.1, 9),
    )


def tensors(torch, lp):
    return [torch.tensor(dense(getattr(lp, key)), requires_grad=True) for key in ARGUMENTS]


@pytest.mark.parametrize("smoothing", [None, 0.1])
@pytest.mark.parametrize("seed", range(4))
def test_gradcheck_of_every_output_by_every_input(torch, seed, smoothing):
    lp = with_room(seed)

    def layer(*given):
        options = {"maximize": lp.maximize, "tol": 1e-10, "crossover": True}
        return gpulp.torch.solve(*given, smoothing=smoothing, **options)[:3]

    assert torch.autograd.gradcheck(layer, tensors(torch, lp))


@pytest.mark.parametrize("smoothing", [None, 0.01])
def test_gradcheck_of_a_batch_that_shares_a_matrix_and_has_equations(torch, smoothing):
    lp = gpulp.generators.standard_form(3, 7)
    costs = lp.c + np.random.default_rng(0).random((3, 7))

    def layer(c, A, b):
        return gpulp.torch.solve(c, A, b, b, smoothing=smoothing)[:3]

    given = [torch.tensor(each, requires_grad=True) for each in (costs, lp.A, lp.row_lower)]
    assert torch.autograd.gradcheck(layer, given)


def test_the_smoothed_point_is_on_the_central_path(torch):
    lp, mu = gpulp.generators.standard_form(10, 30), 0.03
    found = gpulp.torch.solve(*tensors(torch, lp), smoothing=mu)
    x, y = found.x.detach().numpy(), found.y.detach().numpy()
    assert x * (lp.c - y @ lp.A) == pytest.approx(np.full(30, mu))
    assert lp.A @ x == pytest.approx(lp.row_lower)
    assert 0 < found.objective.item() - reference(lp) <= 30 * mu


@pytest.mark.parametrize("smoothing", [None, 0.1])
def test_a_member_with_no_optimum_leaves_the_others_alone(torch, smoothing):
    bad = [random_problem(0, kind, (4, 5)) for kind in ("infeasible", "unbounded")]
    batch, gradients = stacked([with_room(0), *bad, with_room(1)]), []
    for members in (batch, batch[[0, 3]]):
        given = tensors(torch, members)
        found = gpulp.torch.solve(*given, smoothing=smoothing)
        (found.objective.sum() + found.x.square().sum()).backward()
        gradients.append([each.grad.numpy() for each in given])
        if members is batch:
            assert list(found.status) == ["optimal", "infeasible", "unbounded", "optimal"]
            assert found.x[1:3].isnan().all()
    for of_all, of_good in zip(*gradients, strict=True):
        assert of_all[[0, 3]] == pytest.approx(of_good, abs=1e-6) and not of_all[1:3].any()


def test_float32_goes_in_and_comes_out(torch):
    c = torch.tensor([1.0, 2.0], requires_grad=True)
    found = gpulp.torch.solve(c, [[1, 1]], row_lower=3)
    found.objective.backward()
    assert found.x.dtype == torch.float32 and c.grad.tolist() == pytest.approx([3, 0], abs=1e-6)


def test_tensors_are_shared_and_not_copied(torch):
    lp = gpulp.generators.standard_form(5, 12)
    given = tensors(torch, lp)
    shared = gpulp.Problem(*given)
    assert shared.A.ctypes.data == given[1].data_ptr()
    assert_optimal(lp, gpulp.solve(shared, start=torch.ones(12)))
    assert gpulp.linprog(given[0], A_eq=given[1], b_eq=given[2]).fun == pytest.approx(reference(lp))


def test_jax_arrays():
    jnp = pytest.importorskip("jax.numpy")
    batch = gpulp.Batch(jnp.array([[1, 2], [3, 2]]), jnp.ones((1, 2)), row_lower=jnp.ones(1))
    assert gpulp.solve_batch(batch).objective == pytest.approx([1, 2])


def test_the_layer_on_cuda(torch, cupy):
    given = tensors(torch, with_room(0))
    on_gpu, on_cpu = (gpulp.torch.solve(*given, backend=name) for name in ("cuda", "cpu"))
    assert on_gpu.objective.item() == pytest.approx(on_cpu.objective.item())


def test_the_example_learns_its_costs(capsys):
    runpy.run_path(str(ROOT / "examples" / "learn_costs.py"))
    before, after = map(int, re.findall(r"(\d+)%", capsys.readouterr().out))
    assert before < 40 and after > 80


def test_labels_are_aligned(torch):
    pandas = pytest.importorskip("pandas")
    A = pandas.DataFrame([[1, 1, 1], [1, 4, 7]], index=["r", "s"])
    limits, c = pandas.Series([9, 3], ["s", "r"]), torch.tensor([2.0, 3, 1])
    assert gpulp.torch.solve(c, A, row_upper=limits, maximize=True).objective == pytest.approx(8)


@pytest.mark.parametrize(
    ("A", "row_lower", "row_upper"),
    [
        ([[1, 1, 1], [0, 0, 0]], [1, -np.inf], [1, 0]),
        ([[1, 1, 1], [1, 1, 1]], [1, -np.inf], [np.inf, 1]),
        ([[1, 1, 1], [0, 0, 1]], [1, -np.inf], [1, 0]),
    ],
)
def test_smoothing_where_the_rows_leave_no_interior(torch, A, row_lower, row_upper):
    def smoothed(c):
        return gpulp.torch.solve(c, A, row_lower, row_upper, smoothing=0.1).x

    c = torch.tensor([1.0, 2, 3], dtype=torch.float64, requires_grad=True)
    x = smoothed(c).detach()
    assert c[0].item() - 0.1 / x[0] == pytest.approx(c[1].item() - 0.1 / x[1])
    assert torch.autograd.gradcheck(smoothed, c)
