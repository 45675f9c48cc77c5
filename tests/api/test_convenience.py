"""Labels, frames, indices, displays, and Ctrl-C."""

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import gpulp
from gpulp import generators

A = pd.DataFrame([[1, 1, 1], [1, 4, 7]], ["flour", "oven"], ["bread", "cake", "pie"])
C, SUPPLIES = pd.Series([2, 3, 1], A.columns), pd.Series([3, 9], A.index)
BAKERY = gpulp.Problem(C, A, row_upper=SUPPLIES, maximize=True)
BATCH = gpulp.Batch(C, A, row_upper=np.outer(range(1, 13), SUPPLIES), maximize=True)


@pytest.mark.parametrize("turned", ["c", "A", "row_upper", "upper"])
def test_labels_in_another_order_are_aligned(turned):
    given = {"c": C, "A": A, "row_upper": SUPPLIES, "upper": pd.Series([5, 2, 0], A.columns)}
    given[turned] = A.iloc[::-1, ::-1] if turned == "A" else given[turned][::-1]
    result = gpulp.solve(gpulp.Problem(**given, maximize=True))
    assert result.to_frame()["x"].to_dict() == pytest.approx(
        {"bread": 1, "cake": 2, "pie": 0}, abs=1e-6
    )
    assert sorted(result.to_frame("rows").index) == ["flour", "oven"]
    found = gpulp.linprog(-given["c"], given["A"], given["row_upper"])
    assert found.x == pytest.approx(pd.Series([1, 2, 0], A.columns)[given["c"].index], abs=1e-6)


def test_a_batchs_members_and_pandass_own_numbering():
    sides = pd.DataFrame({"oven": [9, 18], "flour": [3, 6]}, ["dry", "wet"])
    costs = pd.DataFrame([10 * C, C], ["wet", "dry"])
    results = gpulp.solve_batch(gpulp.Batch(costs, A, row_upper=sides, maximize=True))
    assert results.objective == pytest.approx([160, 8])
    plain = gpulp.Problem(pd.Series([2, 3, 1]), pd.DataFrame(A.values), row_upper=pd.Series([3, 9]))
    assert plain.column_names is plain.row_names is None
    assert gpulp.Problem(C, A, row_upper=pd.Series([3, 9])).row_upper.tolist() == [3, 9]
    shuffled = pd.Series([3, 9]).sort_values(ascending=False)
    assert gpulp.Problem(C, pd.DataFrame(A.values), row_upper=shuffled).row_upper.tolist() == [3, 9]


def test_labels_that_cannot_be_aligned_are_refused():
    with pytest.raises(ValueError, match=r"row_upper and A label the rows differently.*'heat'"):
        gpulp.Problem(C, A, row_upper=SUPPLIES.rename({"oven": "heat"}))
    with pytest.raises(ValueError, match="upper has no labels"):
        gpulp.Problem(C[::-1], A, upper=[1, 2, 3])
    with pytest.raises(ValueError, match="repeat a label"):
        gpulp.Problem(pd.Series([1, 2, 3], [*"aab"]), A.set_axis([*"abb"], axis=1))


def test_replace_keeps_the_names_and_their_order():
    assert BAKERY.replace(c=C[::-1]).c.tolist() == [2, 3, 1]
    assert BAKERY.replace(row_upper=[6, 18]).row_names == ("flour", "oven")
    with pytest.raises(ValueError, match="differently"):
        BAKERY.replace(c=C.rename(str.upper))
    with pytest.raises(ValueError, match="b_ub cannot be replaced"):
        BAKERY.replace(b_ub=1)


@pytest.mark.parametrize("stacked", ["c", "A_ub", "b_ub", "A_eq", "b_eq", "bounds"])
def test_a_batch_from_linprogs_arguments(stacked):
    shared = {"c": [-2, -3, -1], "A_ub": A.values, "b_ub": [3, 9], "A_eq": [[0, 1, 1]], "b_eq": [1]}
    shared["bounds"] = [(0, 1), (0, 2), (0.1, 3)]
    own = [factor * np.array(shared[stacked]) for factor in (1, 1.2, 1.4)]
    results = gpulp.solve_batch(gpulp.Batch.from_linprog(**shared | {stacked: own}))
    expected = [scipy.optimize.linprog(**shared | {stacked: each}).fun for each in own]
    assert results.objective == pytest.approx(expected)


def test_masks_and_lists_pick_members():
    results = gpulp.solve_batch(BATCH.replace(lower=[[0, 0, 0], [99, 0, 0]] * 6))
    failed = results.status != "optimal"
    assert repr(results.status[:2]) == "array(['optimal', 'infeasible'], dtype=object)"
    assert [each.certificate.shape for each in results[failed]] == [(2,)] * 6
    assert results[[-2, 0]].objective == pytest.approx([88, 8]) and len(results[[]]) == 0
    assert BATCH[failed].row_upper[:, 0].tolist() == [6, 12, 18, 24, 30, 36]
    assert len(BATCH[2:5]) == 3 and isinstance(BATCH[np.int64(2)], gpulp.Problem)
    with pytest.raises(IndexError):
        results[failed[:5]]
    with pytest.raises(TypeError, match="an index must be"):
        results["optimal"]


def test_a_sorted_pandas_mask_goes_by_its_labels():
    results = gpulp.solve_batch(gpulp.Batch([[8], [6], [10]], [[1]], row_lower=1))
    frame = results.to_frame().sort_values("objective")
    assert results[frame.objective < 7].objective == pytest.approx([6])


def test_saving_a_part_does_not_destroy_the_run(tmp_path):
    results = gpulp.solve_batch(gpulp.Batch([[8], [6], [10]], [[1]], row_lower=1), out=tmp_path)
    with pytest.raises(ValueError, match="would destroy"):
        results[[0]].save(tmp_path)
    assert len(gpulp.read_results(tmp_path)) == 3


def test_frames_and_displays():
    results = gpulp.solve_batch(BATCH)
    assert results.to_frame()["objective"].tolist() == pytest.approx(8 * np.arange(1, 13))
    assert results.to_frame("x")["cake"].tolist() == pytest.approx(2 * np.arange(1, 13))
    other = gpulp.Problem([1], [[1]], 5, name="<b>", column_names=["cake"])
    mixed = gpulp.solve_batch([BAKERY, other, BAKERY.replace(column_names=[*"xyz"])])
    assert mixed.to_frame("x")["cake"].tolist() == pytest.approx([2, 5, np.nan], nan_ok=True)
    assert mixed.to_frame()["name"][1] == "<b>"
    assert "and 2 more" in results._repr_html_() and "cake" in results[0]._repr_html_()
    assert "&lt;b&gt;" in other._repr_html_() and "members" in BATCH._repr_html_()


@pytest.mark.parametrize("shape", [(4, 9), (500, 520)])
def test_a_generator_may_reuse_its_array(shape):
    lp, scales = generators.packing(*shape), [1, 1, 2, 2, 3, 4]

    def problems():
        A = np.empty(shape)
        for scale in scales:
            A[:] = scale * lp.A
            yield lp.replace(A=A, upper=np.inf)

    objectives = gpulp.solve_batch(problems()).objective
    assert objectives * scales == pytest.approx(objectives[0])


def ctrl_c(progress):
    raise KeyboardInterrupt


def test_a_second_ctrl_c_soon_after_the_first_raises(monkeypatch):
    assert gpulp.solve(BAKERY, callback=ctrl_c).status == "interrupted"
    with pytest.raises(KeyboardInterrupt):
        gpulp.solve_batch(BATCH, callback=ctrl_c)
    monkeypatch.setattr("gpulp._data.interruption.SOON", 0)
    assert [gpulp.solve(BAKERY, callback=ctrl_c).status for _ in range(2)] == ["interrupted"] * 2


@pytest.mark.parametrize(
    "call",
    [
        lambda: gpulp.linprog(C, A, SUPPLIES, callback=ctrl_c),
        lambda: gpulp.solve(BAKERY, callback=ctrl_c, on_interrupt="raise"),
        lambda: gpulp.solve_batch(BATCH, callback=ctrl_c, on_interrupt="raise"),
        lambda: list(gpulp.solve_stream(BATCH, callback=ctrl_c, on_interrupt="raise")),
    ],
)
def test_the_first_ctrl_c_can_raise(call):
    with pytest.raises(KeyboardInterrupt):
        call()


@pytest.mark.parametrize("source", [lambda batch: batch, list, iter])
def test_a_stream_says_what_ctrl_c_has_left(source, monkeypatch, recwarn):
    monkeypatch.setattr("gpulp._dispatch.placement.cpu_chunk", lambda *given: 1)
    found = dict(gpulp.solve_stream(source(BATCH), callback=ctrl_c, threads=1))
    assert {result.status for result in found.values()} == {"interrupted"}
    if source is iter:
        assert "the rest of `problems`" in str(recwarn.pop().message)
    else:
        assert sorted(found) == list(range(12))
