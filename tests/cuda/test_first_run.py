"""What a process's first solves on a GPU compile and launch, and what they say."""

import json

import pytest

from helpers import on_the_emulator

COUNT = """
import json, cuda_emulator, gpulp
lp = gpulp.generators.{family}
result = gpulp.solve(lp, backend="cuda", method="{method}", precision="{precision}")
assert result.status == "optimal"
counted = cuda_emulator.counters()
figures = counted.modules_loaded, counted.kernel_launches, result.iterations, counted.by_name
print(json.dumps(figures))
"""
FAMILIES = "standard_form(300, 1200)", "packing(300, 1200)", "inequality_form(1200, 300)"


def first_solve(family, method, precision="auto"):
    return json.loads(
        on_the_emulator(COUNT.format(family=family, method=method, precision=precision)).stdout
    )


@pytest.mark.parametrize(
    "family", [FAMILIES[0], *(pytest.param(each, marks=pytest.mark.slow) for each in FAMILIES[1:])]
)
def test_a_first_solve_compiles_and_launches_little(emulator, family):
    modules, launches, _, by_name = first_solve(family, "auto")
    assert modules <= 35 and launches <= 1000
    assert not [name for name in by_name if "cub_" in name.lower()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "precision"), [*((each, "auto") for each in FAMILIES), (FAMILIES[0], "mixed")]
)
@pytest.mark.parametrize("method", ["karmarkar", "ye-kojima", "affine"])
def test_the_classical_methods_launch_little(emulator, family, method, precision):
    modules, launches, iterations, _ = first_solve(family, method, precision)
    assert modules <= 35 and launches <= 150 * iterations


@pytest.mark.slow
def test_one_line_tells_of_compiling_and_none_once_that_is_done(emulator):
    slowed = """
import time, cupy, gpulp._compiled.cuda_kernels
get = cupy.RawModule.get_function
class Slow(cupy.RawModule):
    def get_function(self, name):
        time.sleep({seconds})
        return get(self, name)
cupy.RawModule = Slow
gpulp._compiled.cuda_kernels.NOTICE_AFTER = {notice_after}
gpulp.solve(gpulp.generators.packing(5, 9), backend="cuda", trace=True)
"""
    said = on_the_emulator(slowed.format(seconds=0.3, notice_after=0.01)).stderr
    assert said.count("compiling CUDA kernels") == 1
    assert on_the_emulator(slowed.format(seconds=0, notice_after=600)).stderr == ""


@pytest.mark.slow
def test_the_doctor_reports_every_kernel_and_routine(emulator):
    program = """
import atexit, sys, cuda_emulator
from gpulp._cli.app import main
atexit.register(lambda: print(*cuda_emulator.counters().by_name, file=sys.stderr))
sys.argv = ["gpulp", "doctor"]
main()
"""
    done = on_the_emulator(program)
    assert "all ok" in done.stdout and "cuda:0 cholesky, stack" in done.stdout
    kernels = "run_formula panel pattern scaled_copy dense_product sparse_product scaled_rows"
    routines = "gemv gemm gemmStridedBatched syrk potrf potrs potrfBatched potrsBatched getrf getrs"
    for name in f"{kernels} solve_small solve_tableaus {routines} geqrf trsm".split():
        assert name in done.stderr
