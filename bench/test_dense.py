"""The dense comparison for pytest-benchmark: `pytest bench --benchmark-group-by=param:case`."""

import pytest
import threadpoolctl

import gpulp
from dense import PROBLEMS
from gpulp._experiments.peers import PEERS


@pytest.mark.parametrize("who", ["gpulp", "peer"])
@pytest.mark.parametrize("case", PROBLEMS, ids=lambda case: f"{case[0]}-{case[1][0]}")
def test_dense(benchmark, case, who):
    name, sizes, (peer, *_) = case
    lp = getattr(gpulp.generators, name)(*sizes)
    run = (
        PEERS[peer].prepare(lp, 1e-8)
        if who == "peer"
        else lambda: gpulp.solve(lp, backend="cpu", threads=1)
    )
    with threadpoolctl.threadpool_limits(1):
        answer = benchmark.pedantic(run, rounds=1)
    assert answer.objective == pytest.approx(gpulp.solve(lp).objective, rel=1e-6, abs=1e-6)
