"""What the cost model chooses for four cards, from the attributes that they report."""

import math

import numpy as np
import pytest

import gpulp
from gpulp._backends.costs import FAST_GPU, ONE_CORE, costs_of_gpu
from gpulp._dispatch.estimates import Workload
from gpulp._dispatch.placement import saved_by
from gpulp._newton.estimates import Estimate

NAMES = (
    *("ComputeCapabilityMajor", "ComputeCapabilityMinor", "MultiProcessorCount", "ClockRate"),
    *("MemoryClockRate", "GlobalMemoryBusWidth", "SingleToDoublePrecisionPerfRatio"),
)
A100, H100, RTX_4090, T4 = CARDS = [
    costs_of_gpu(dict(zip(NAMES, attributes, strict=True)))
    for attributes in (
        (8, 0, 108, 1_410_000, 1_593_000, 5120, 2),
        (9, 0, 132, 1_980_000, 2_619_000, 5120, 2),
        (8, 9, 128, 2_520_000, 10_501_000, 384, 64),
        (7, 5, 40, 1_590_000, 5_001_000, 256, 32),
    )
]


def work(m, n, members=1, stacked=True):
    A = np.broadcast_to(1.0, (2, m, n)) if stacked else np.ones((m, n))
    return Workload.of(gpulp.Batch(np.ones((2, n)), A), members)


def test_the_peaks_are_the_published_ones():
    peaks = [(each.float64_rate, each.float32_rate, each.bandwidth) for each in CARDS]
    published = [(19.5, 19.5, 2.04), (67, 67, 3.35), (1.29, 82.6, 1.01), (0.254, 8.1, 0.32)]
    np.testing.assert_allclose(np.array(peaks) / 1e12, published, rtol=0.01)
    assert costs_of_gpu({}) == FAST_GPU


def test_mixed_precision_is_for_large_problems_on_cards_with_slow_float64():
    def mixed(m, n, members=1):
        return [Estimate(each, n, m, members).prefers_mixed for each in (ONE_CORE, *CARDS)]

    assert mixed(100, 400) == [False] * 5
    assert mixed(300, 1200) == [True, False, False, False, False]
    assert mixed(300, 1200, members=500) == [True, False, False, True, True]
    assert mixed(700, 2800) == [True, False, False, False, True]
    assert mixed(8000, 32000) == [True, False, False, True, True]


def test_a_card_with_slow_float64_is_patient_with_float32():
    assert 2 * Estimate(RTX_4090, 16000, 4000).patience == 40
    assert Estimate(ONE_CORE, 4000, 1000).patience < 10


def test_correctors_come_when_a_factorisation_outlasts_their_launches():
    def correctors(m, n):
        estimates = (Estimate(each, n, m) for each in CARDS)
        return [e.correctors(e.solves_per_factor(e.prefers_mixed)) for e in estimates]

    assert correctors(300, 1200)[:3] == [0, 0, 0]
    assert correctors(8000, 32000) == [4, 3, 1, 3]
    assert (np.diff([correctors(m, 4 * m) for m in (2000, 4000, 8000)], axis=0) >= 0).all()


@pytest.mark.parametrize("card", CARDS, ids=["A100", "H100", "RTX 4090", "T4"])
def test_chunks_are_capped_in_members_bytes_and_memory(card):
    assert work(8, 20, 10**7).gpu_chunk(card, 8e10) == 2**15
    assert 2 <= work(300, 1200, 10**4).gpu_chunk(card, 8e10) <= 2**28 / (8 * 300 * 1200)
    assert work(300, 1200, 10**4).gpu_chunk(card, 1e8) * 4 * 8 * 300 * 1200 < 1e8
    assert work(1500, 2000, 100).gpu_chunk(card, 8e10) == 1


def test_a_slower_card_gets_smaller_chunks():
    job = work(300, 1200, 10**4, stacked=False)
    a100, h100, rtx_4090, t4 = (job.gpu_chunk(card, math.inf) for card in CARDS)
    assert h100 > a100 > rtx_4090 > t4 >= 32


def test_auto_takes_the_gpu_only_where_it_is_faster():
    def gains(job, threads=8):
        return [saved_by(card, job, threads) > 0 for card in CARDS]

    assert gains(work(300, 1200)) == gains(work(20, 60, 100)) == [False] * 4
    assert gains(work(4000, 16000)) == [True] * 4
    assert gains(work(100, 300, 10**5, stacked=False)) == [True, True, True, False]
    assert gains(work(100, 300, 10**5, stacked=False), threads=1) == [True] * 4
