"""The check behind every verdict. It reads the user's problem, a proposal and `tol`, nothing else.

The problem is to minimise `c·x` over `row_lower <= A x <= row_upper`, `lower <= x <= upper`.
Below, `|A|` holds the absolute entries, and `d = c - Aᵀy` the reduced costs.

**Allowances** (allowances.py). A sum that should reach a number b may miss it by

    allowed = tol (size(b) + floor) + rounding
    size(b) = |b| up to 1e5, then 1e5, and 1e-4 |b| from 1e9 on

A floor is at most one, and is lower where the numbers in use are small. For row i, with 1-norm
`‖A_i‖` and absolute terms `t = |A| |x|`,

    floor_i = min(1, max(t_i, ‖A_i‖ min(1, max(Σ t / Σ ‖A_k‖, least))))

where `least` is the least nonzero bound, a row's being divided by its norm. Costs have the same
floors, with columns for rows, `|A|ᵀ|y|` for t, and the least nonzero `|c_j| / ‖A_j‖`. So a large
bound that is not reached, a large cost that is not paid, or an entry near zero loosens nothing.

`rounding` is 4 ε t, but at most 1e-7 of `max(size(b) + floor, ‖A_i‖ least)`. Where 4 ε t is more,
float64 cannot tell whether the sum is met, and it is added up exactly (exact.py).

**Optimal** (points.py). x is clipped to its bounds, and a dual whose bound is out of reach is zero.

    primal   each row misses its bounds by at most its allowance
    dual     each d_j that points to no bound is within its allowance
    gap      Σ |y_i| |A_i x - bound_i| + Σ |d_j| |x_j - bound_j| <= tol (|c·x| + floor) + rounding

Each bound is the one that its dual points to: the lower for a positive dual. A d_j within its
allowance may count as a miss of the cost, with zero for its bound. So the gap includes what the
misses are worth, `|y|·|row misses| + |x|·|cost misses|`. A cost that is missed by over 1e-3 of its
own terms has been ignored, and also adds `min(|d_j|, |c_j|)` times the largest finite bound. The
gap's floor is the sum of the absolute terms of the two objectives, at most one, and at least what
the least cost makes of a typical row.

**Infeasible** (certificates.py). With `d = -Aᵀy`, every feasible x would give
`0 = y·Ax + d·x >= y·bounds + d·bounds`. A d_j within `32 ε (|A|ᵀ|y|)_j` counts as zero, and

    y·bounds + d·bounds > Σ |y_i| tol (size(bound_i) + floor_i) + rounding in all these terms

so the problem stays infeasible if each row may miss by its allowance. If no stage finds a point
within those allowances, the largest term of that sum stands for all of it. Entries of A that are
only noise (_matrices/negligible.py) count as zero in both certificates.

**Unbounded**. A point passes `primal`, and a ray r meets no bound, where an entry of `A r` within
`32 ε |A| |r|` counts as zero. Its gain `-c·r` exceeds what the costs' allowances could cancel.
"""
