"""Compiled formulas against the same code run by NumPy, on the CPU and on CUDA."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

from gpulp._arrays import to_host
from gpulp._compiled import native
from gpulp._formulas import vectors
from gpulp._formulas.arguments import tracing
from gpulp._formulas.fused import fused
from gpulp._formulas.vectors import inner, largest, smallest, total

pytestmark = pytest.mark.skipif(native.extension is None, reason="the kernels are not built")

AWKWARD = np.array([0.0, -0.0, 1.0, -1.0, 0.3, 1e-300, -1e300, np.inf, -np.inf, np.nan])
# At the edges of SIMD packs, of the CPU's blocks of entries, and of warps and thread blocks.
SHAPES = [(1, 0), (1, 1), (5, 1), (2, 3), (3, 33), (1, 256), (2, 257), (1, 2049)]


@pytest.fixture(params=[*native.instruction_sets(), "cuda"])
def run(request, monkeypatch):
    """Compiles a function afresh, calls it, and holds the result to NumPy's."""
    if request.param == "cuda":
        place = request.getfixturevalue("racing_cupy").asarray
    else:
        place = np.asarray
        monkeypatch.setattr(native, "instruction_sets", lambda: [request.param])

    def run(function, *arguments):
        with tracing.set_to(True), np.errstate(all="ignore"):
            expected = function(*arguments)
        found = fused(function)(*(place(a) if isinstance(a, np.ndarray) else a for a in arguments))
        assert type(found) is type(expected) or not isinstance(expected, tuple)
        for ours, theirs in zip(found, expected, strict=True):
            rtol = 1e-6 if theirs.dtype == np.float32 else 1e-12
            np.testing.assert_allclose(to_host(ours), theirs, rtol, 0, strict=True)

    run.place = place
    return run


def test_every_operation_treats_awkward_numbers_as_numpy_does(run):
    def arithmetic(a, b):
        extremes = np.maximum(a, b), np.minimum(a, b), np.fmin(a, b), np.fmax(a, b)
        unary = -a, abs(a), np.sqrt(a), np.exp(a), np.log(a), a**3, np.clip(a, -0.5, b)
        return a + b, a - b, a * b, a / b, *extremes, *unary, np.where(a, a, b)

    def logic(a, b):
        orders = a < b, a <= b, a > b, a >= b, a == b, a != b
        kinds = np.isnan(a), np.isinf(a), np.isfinite(a)
        return (
            *orders,
            *kinds,
            (a < 0) & (b < 0),
            (a < 0) | ~(b < 0),
            (a < 0) + (b < 0),
            a * (b > 0),
        )

    a, b = np.meshgrid(AWKWARD, AWKWARD)
    run(arithmetic, a, b), run(logic, a, b)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_reductions_feed_later_loops(run, shape):
    def formula(x, shared, sides, scale):
        centred = x * shared + largest(x)
        spread = largest(abs(sides)) + total(centred) * scale
        joined = np.concatenate([centred / (1 + spread), spread, smallest(x)], axis=1)
        return joined, sides * (inner(x, x) + x.shape[1])[:, None], total(x > 0.5), largest(x > 2)

    rng, (members, length) = np.random.default_rng(0), shape
    run(formula, rng.random(shape), rng.random((1, length)), rng.random((members, 2, length)), 0.5)


@pytest.mark.parametrize("place", [0, 4, 255, 256, 299])
def test_a_nan_anywhere_reaches_each_reduction(run, place):
    x = np.ones((2, 300))
    x[1, place] = np.nan
    run(lambda x: (total(x), largest(x), smallest(x)), x)


def test_types_strides_and_indices(run):
    def formula(narrow, mask, first, second, places):
        taken = np.concatenate([first, second], axis=1).take(places, axis=1)
        return 2.0 * narrow, narrow * first, np.stack([first, mask], axis=1), taken, places + 1

    rng = np.random.default_rng(0)
    first, second, places = rng.random((3, 70)), rng.random((3, 1)), rng.integers(71, size=600)
    run(formula, first.astype(np.float32), first > 0.5, first, second, places)
    x = run.place(first)
    assert to_host(vectors.plus(x[::-1, ::-2], x.T[:35].T)) == pytest.approx(
        first[::-1, ::-2] + first[:, :35]
    )


@pytest.mark.parametrize("length", [1, 40, 1500])
def test_arguments_are_overwritten_after_all_is_read(run, length):
    @fused
    def swap(a, b):
        a[...], b[...] = b + total(a), 2 * a

    first, second = np.random.default_rng(0).random((2, 3, length))
    a, b = run.place(first.copy()), run.place(second.copy())
    swap(a, b)
    assert to_host(a) == pytest.approx(second + first.sum(axis=1, keepdims=True))
    assert to_host(b) == pytest.approx(2 * first)


class Pair(NamedTuple):
    x: np.ndarray
    y: np.ndarray | None


@dataclass
class Record:
    pair: Pair
    factor: float
    rule: str

    @property
    def scaled(self):
        return self.factor * self.pair.x

    @fused
    def applied(self):
        x = self.scaled if self.rule == "scale" else -self.pair.x
        return Pair(x, None if self.pair.y is None else self.pair.y + 1)


def test_each_kind_of_arguments_gets_its_own_program(run):
    x = np.arange(6.0).reshape(2, 3)
    for _ in range(2):
        for factor, rule, y, length in [
            (2.0, "scale", None, 3),
            (3.0, "scale", x, 3),
            (5.0, "negate", x, 3),
            (7, "scale", x[:, :2], 1),
        ]:
            pair = Pair(run.place(x[:, :length]), None if y is None else run.place(y))
            found = Record(pair, factor, rule).applied()
            assert (to_host(found.x) == (factor if rule == "scale" else -1) * x[:, :length]).all()
            assert found.y is None if y is None else (to_host(found.y) == y + 1).all()


def test_misuse_is_refused(run):
    def zeros(*shape):
        return run.place(np.zeros(shape))

    with pytest.raises(ValueError, match="lengths differ"):
        vectors.plus(zeros(2, 3), zeros(2, 4))
    with pytest.raises(ValueError, match="members differ"):
        vectors.plus(zeros(2, 3), zeros(3, 3))
    with pytest.raises(TypeError, match="cannot branch"):
        fused(lambda x, flag: x if flag else -x)(zeros(2, 3), 1.0)
    with pytest.raises(TypeError, match="cannot call sort"):
        fused(np.sort)(zeros(2, 3))


def test_what_no_kernel_takes_runs_as_written():
    matrices = np.random.default_rng(0).random((2, 9, 3))
    assert (largest(matrices)[:, 0] == matrices.max(axis=(1, 2))).all()
    assert vectors.times(np.ones((1, 2), np.int8), 3).tolist() == [[3, 3]]


def test_a_stride_that_is_no_multiple_of_an_entry():
    records = np.zeros((2, 9), [("value", "f8"), ("tag", "i4")])
    records["value"] = np.arange(18).reshape(2, 9)
    assert total(records["value"])[:, 0].tolist() == [36, 117]


def test_more_members_than_blocks(racing_cupy):
    x = np.random.default_rng(0).random((2**15 + 1, 2))
    assert total(racing_cupy.asarray(x)).get()[:, 0] == pytest.approx(x.sum(axis=1))
