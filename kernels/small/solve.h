// Mehrotra's predictor-corrector method for one small LP, from loading to the answer.
//
// It gives its best point and no verdict: the shared check judges that afterwards. Where there is
// no optimum the iterates run off along a ray, so the last one is given too.
#pragma once

#include "problem.h"

namespace gpulp {
namespace {

constexpr double aim = 0.7;     // of tol, so that the check passes with room for its own rounding
constexpr double patience = 6;  // iterations without a better point or a smaller residual
// With an error above this, short steps are common, and an idle iteration counts only for a share.
constexpr double far_off = 1e-2, share_far_off = 0.4;
constexpr double ray_size = 1e12;  // an iterate this large, in units near one, is as good as a ray
constexpr double proximal = 1e-2;  // see FIRST_PROXIMAL in gpulp/_methods/path.py
constexpr double equality_share = 1e-4;  // see EQUALITY_SHARE in gpulp/_newton/system.py
// The relative error of a factor, as a share of the error of the point.
constexpr double loosest = 1e-2;
// A step stops short of the boundary by a share that falls with the error, for a fast finish.
constexpr double most_margin = 3e-3, margin_per_error = 2e-2, least_margin = 1e-6;
constexpr double primal_depth = 0.6, dual_depth = 0.4;  // of the start, inside its bounds
constexpr double far = 1e3, least_start = 1e-2, fixed_weight = 1e-100;

template <class Real, class Team>
struct SmallSolver {
    // The lower or upper bounds: sign * v - s = sign * bound, with duals z. Where a lane has no
    // bound, `on` and z are zero and s is one. `aimed` is what a step should make of s z.
    struct Side {
        double sign;
        const Real* bound;
        Real *on, *s, *z, *over_s, *aimed;
    };

    Team& team;
    const SmallBatch& batch;
    Shelf<Real> shelf;
    SmallProblem<Real, Team> lp;
    const int m, n, N;
    Real* const factor;
    Side sides[2];
    // v's last m entries are the activities, and those of the reduced costs d are the duals y.
    Real *v, *d, *dv, *weight, *f, *scratch, *residual, *best, *inverses;
    Real* diagonal;  // see `prepare`
    const Real zero{}, one = Real{} + 1.0;
    Real bound_count;

    GPULP_FUNCTION SmallSolver(Team& team, const SmallBatch& batch, Real* workspace, Real* factor)
        : team(team),
          batch(batch),
          shelf{workspace, batch.m + batch.n},
          lp(team, batch, workspace + vector_count * shelf.length, shelf),
          m(batch.m),
          n(batch.n),
          N(m + n),
          factor(factor),
          sides{side(1, lp.lower), side(-1, lp.upper)},
          v(shelf.take()),
          d(shelf.take()),
          dv(shelf.take()),
          weight(shelf.take()),
          f(shelf.take()),
          scratch(shelf.take()),
          residual(shelf.take()),
          best(shelf.take()),
          inverses(shelf.take()),
          diagonal(shelf.take()) {}

    GPULP_FUNCTION void run() {
        lp.load(scratch);
        start();
        Real least_error = zero + endless, least_miss = least_error, idle{}, taken{};
        Real trust = first_trust();
        for (int iteration = 0;; ++iteration) {
            const Measures now = measure();
            const auto better = (now.error < least_error) & (idle < patience);
            GPULP_EACH (k, N) best[k] = better ? (k < n ? v[k] : d[k]) : best[k];
            taken = better ? zero + double(iteration) : taken;
            least_error = better ? now.error : least_error;
            const Real wasted = least_error > far_off ? zero + share_far_off : one;
            idle =
                (better | (now.miss < 0.9 * least_miss)) & (idle < patience) ? zero : idle + wasted;
            const auto has_run_off = (least_error > far_off) & !(now.size < ray_size);
            idle = (least_error <= aim * batch.tol) | has_run_off ? zero + patience : idle;
            least_miss = smaller(now.miss, least_miss);
            if (iteration == batch.max_iterations || !team.any(idle < patience)) break;
            // Each step's error becomes the next one's residual, so it may be a share of today's.
            const auto stalled = (idle > 0.0) & (idle < patience) & (now.error < far_off);
            trust = stalled ? zero : trust;
            step(now, idle < patience ? one : zero, trust * smaller(now.error, one), stalled);
        }
        write_answer(taken, least_error);
    }

  private:
    struct Measures {
        Real mu, typical, miss, error;
        Real size;  // of the largest value or dual
    };
    struct Lengths {
        Real primal, dual;
    };

    GPULP_FUNCTION Side side(double sign, const Real* bound) {
        return {sign, bound, shelf.take(), shelf.take(), shelf.take(), shelf.take(), shelf.take()};
    }

    // Calls work(side) for the bounds that entry k has in any lane.
    template <class Work>
    GPULP_FUNCTION void each_side(int k, Work work) {
        if (team.any(sides[0].on[k] > 0.0)) work(sides[0]);
        if (team.any(sides[1].on[k] > 0.0)) work(sides[1]);
    }

    // In a matrix with zeros, the light columns that a loose factor omits may be all that a row
    // has.
    GPULP_FUNCTION Real first_trust() const { return lp.has_zeros ? zero : zero + loosest; }

    GPULP_FUNCTION Real movable(int k) const { return lp.lower[k] < lp.upper[k] ? one : zero; }

    GPULP_FUNCTION void update_residuals(bool costs_too = true) {
        lp.times(v, [&](int i, Real sum) { residual[i] = v[n + i] - sum; });
        if (costs_too) lp.transposed_times(d + n, [&](int j, Real sum) { d[j] = lp.c[j] - sum; });
    }

    // A row's weight D is that of its activity and its singletons. With the core C and its weights
    // W, this factors C W C^T + D, or by columns C^T D^-1 C + W^-1. Those inverses, or D, are kept
    // in `diagonal`.
    GPULP_FUNCTION void prepare(Real slack) {
        team.barrier();
        GPULP_EACH (i, m) {
            diagonal[n + i] = weight[n + i];
            lp.each_singleton(
                i, [&](int j) { diagonal[n + i] += lp.entry[j] * lp.entry[j] * weight[j]; });
        }
        team.barrier();
        if (batch.by_rows)
            return factorise(team, lp.A.transposed(), weight, diagonal + n, slack, factor,
                             inverses);
        Real least = one;
        GPULP_EACH (k, N) least = weight[k] > 0.0 ? smaller(least, weight[k]) : least;
        least = equality_share * -team.max(-least);
        GPULP_EACH (j, lp.core) diagonal[j] = 1.0 / larger(weight[j], zero + fixed_weight);
        GPULP_EACH (i, m) diagonal[n + i] = 1.0 / (diagonal[n + i] > 0.0 ? diagonal[n + i] : least);
        team.barrier();
        factorise(team, lp.A, diagonal + n, diagonal, slack, factor, inverses);
    }

    // Solves dv = W ([A, -I]^T dy - f) and [A, -I] dv = residual. Leaves dy in scratch + n,
    // and by rows the change of the other reduced costs before it.
    GPULP_FUNCTION void solve() {
        Real* const dy = scratch + n;
        GPULP_EACH (k, N) dv[k] = weight[k] * f[k];
        if (batch.by_rows) {
            lp.times(dv, [&](int i, Real sum) { dy[i] = residual[i] + sum - dv[n + i]; });
            cholesky_solve(team, factor, inverses, dy, m);
            GPULP_EACH (i, m) dv[n + i] = -weight[n + i] * (dy[i] + f[n + i]);
            lp.transposed_times(
                dy, [&](int j, Real sum) { dv[j] = weight[j] * (sum - f[j]), scratch[j] = -sum; });
            return;
        }
        team.barrier();
        GPULP_EACH (i, m) {
            Real sum = residual[i] - dv[n + i];
            lp.each_singleton(i, [&](int j) { sum += lp.entry[j] * dv[j]; });
            dy[i] = diagonal[n + i] * sum;
        }
        product<false>(team, lp.A.transposed(), dy, [&](int j, Real sum) { dv[j] = sum - f[j]; });
        cholesky_solve(team, factor, inverses, dv, lp.core);
        product<false>(team, lp.A, dv, [&](int i, Real sum) {
            dy[i] -= diagonal[n + i] * sum;
            close_row(i, residual[i] - sum, dy[i]);
        });
    }

    // Finds the changes of a row's activity and singletons, which must add up to `wanted`. A large
    // weight magnifies the rounding in dy, so what they fall short of is shared out again.
    GPULP_FUNCTION void close_row(int i, Real wanted, Real dy) {
        if (lp.core == n) return void(dv[n + i] = -movable(n + i) * wanted);
        wanted += dv[n + i] = -weight[n + i] * (dy + f[n + i]);
        lp.each_singleton(i, [&](int j) {
            dv[j] = weight[j] * (lp.entry[j] * dy - f[j]), wanted -= lp.entry[j] * dv[j];
        });
        const Real share = wanted * diagonal[n + i];
        dv[n + i] -= weight[n + i] * share;
        lp.each_singleton(i, [&](int j) { dv[j] += weight[j] * lp.entry[j] * share; });
    }

    // Near a degenerate vertex, rounding in the factor leaves [A, -I] dv short of the residual.
    // Solving for the shortfall mends that. Overwrites f.
    GPULP_FUNCTION void refine() {
        Real* const dy = f + n;
        lp.times(dv, [&](int i, Real sum) { dy[i] = residual[i] - sum + dv[n + i]; });
        cholesky_solve(team, factor, inverses, dy, m);
        GPULP_EACH (i, m) dv[n + i] -= weight[n + i] * dy[i], scratch[n + i] += dy[i];
        lp.transposed_times(dy,
                            [&](int j, Real sum) { dv[j] += weight[j] * sum, scratch[j] -= sum; });
    }

    // The least-squares solutions, moved inside the bounds.
    GPULP_FUNCTION void start() {
        GPULP_EACH (k, N) {
            v[k] = larger(lp.lower[k], smaller(zero, lp.upper[k]));
            weight[k] = movable(k), f[k] = d[k] = best[k] = zero;
        }
        update_residuals(false);
        prepare(first_trust());
        solve();
        GPULP_EACH (k, N) v[k] += dv[k], f[k] = lp.c[k];
        GPULP_EACH (i, m) residual[i] = zero;
        solve();
        GPULP_EACH (i, m) d[n + i] = scratch[n + i];
        update_residuals();

        Real outside{}, size{}, cost{}, count{};
        GPULP_EACH (k, N) {
            outside = larger(outside, larger(lp.lower[k] - v[k], v[k] - lp.upper[k]));
            size += magnitude(v[k]) * movable(k), count += movable(k);
            cost = larger(cost, magnitude(d[k]) * movable(k));
        }
        count = larger(team.sum(count), one);
        const Real shift =
            primal_depth * larger(team.max(outside), team.sum(size) / count) + least_start;
        const Real dual_shift = dual_depth * team.max(cost) + least_start;
        count = zero;
        GPULP_EACH (k, N) count += place_inside(k, shift, dual_shift);
        bound_count = larger(team.sum(count), one);
    }

    // Returns the number of bounds of entry k.
    GPULP_FUNCTION Real place_inside(int k, Real shift, Real dual_shift) {
        Real s[2];
        for (int e = 0; e < 2; ++e) {
            sides[e].on[k] = magnitude(sides[e].bound[k]) < endless ? movable(k) : zero;
            s[e] = larger(sides[e].sign * (v[k] - sides[e].bound[k]), zero) + shift;
        }
        const Real count = sides[0].on[k] + sides[1].on[k];
        const Real squeeze = count > 1.0 ? (lp.upper[k] - lp.lower[k]) / (s[0] + s[1]) : one;
        const Real inside =
            s[0] < s[1] ? lp.lower[k] + squeeze * s[0] : lp.upper[k] - squeeze * s[1];
        v[k] = smaller(s[0], s[1]) < far * (shift + magnitude(v[k])) ? inside : v[k];
        v[k] = movable(k) > 0.0 ? v[k] : lp.lower[k];
        for (int e = 0; e < 2; ++e) {
            const Side& b = sides[e];
            b.s[k] = b.on[k] > 0.0 ? squeeze * s[e] : one;
            b.z[k] = b.on[k] * (larger(b.sign * d[k], zero) + dual_shift) *
                     smaller(far * shift / b.s[k], one);
        }
        return count;
    }

    GPULP_FUNCTION Measures measure() {
        update_residuals(!batch.by_rows);
        Real products{}, gap{}, objective{}, squares{}, miss{}, dual_miss{}, size{};
        GPULP_EACH (k, N) {
            Real unexplained = d[k] * movable(k);
            each_side(k, [&](const Side& b) {
                products += b.s[k] * b.z[k], unexplained -= b.sign * b.z[k];
            });
            dual_miss = larger(dual_miss, magnitude(unexplained));
            size = larger(size, magnitude(k < n ? v[k] : d[k]));
            objective += lp.c[k] * v[k], squares += v[k] * v[k],
                gap += magnitude(unexplained * v[k]);
            if (k < n) continue;
            miss = larger(miss, magnitude(residual[k - n]) / (magnitude(v[k]) + lp.primal_floor));
            gap += magnitude(residual[k - n] * d[k]);
        }
        products = team.sum(products);
        miss = larger(team.max(miss), team.max(dual_miss) / lp.dual_floor);
        gap = products + team.sum(gap);
        const Real error = larger(miss, gap / (magnitude(team.sum(objective)) + lp.gap_floor));
        return {products / bound_count, team.sum(squares) / double(N), miss + gap, error,
                team.max(size)};
    }

    GPULP_FUNCTION Real dual_change(const Side& b, int k) const {
        return (b.aimed[k] - b.z[k] * b.sign * dv[k]) * b.over_s[k] - b.z[k];
    }

    // A `share` of the way to the boundary, and at most one.
    template <bool Affine>
    GPULP_FUNCTION Lengths lengths(Real share) {
        Real primal{}, dual{};
        GPULP_EACH (k, N)
            each_side(k, [&](const Side& b) {
                const Real growth = b.sign * dv[k] * b.over_s[k] * b.on[k];
                primal = larger(-growth, primal);
                // With nothing aimed at, z cancels. Otherwise NaN, with no bound, loses.
                dual = larger(Affine ? growth + b.on[k] : -dual_change(b, k) / b.z[k], dual);
            });
        return {share / larger(team.max(primal), share), share / larger(team.max(dual), share)};
    }

    template <class Flag>
    GPULP_FUNCTION void step(const Measures& now, Real running, Real slack, Flag stalled) {
        const Real level = smaller(now.mu > 0.0 ? now.mu : zero + proximal, one);
        const Real typical = smaller(now.typical + level, one);
        GPULP_EACH (k, N) {
            Real stiffness{};
            each_side(k, [&](const Side& b) {
                b.over_s[k] = 1.0 / b.s[k], b.aimed[k] = zero;
                stiffness += b.z[k] * b.over_s[k];
            });
            const Real reach = typical + v[k] * v[k];
            weight[k] = movable(k) * reach / (stiffness * reach + proximal * level);
            f[k] = d[k] * movable(k);
        }
        prepare(slack);
        solve();

        const Lengths affine = lengths<true>(one);
        Real predicted{};
        GPULP_EACH (k, N)
            each_side(k, [&](const Side& b) {
                const Real ds = b.sign * dv[k], dz = dual_change(b, k);
                predicted += (b.s[k] + affine.primal * ds) * (b.z[k] + affine.dual * dz);
                b.aimed[k] = -ds * dz;
            });
        const Real ratio = smaller(team.sum(predicted) / (now.mu * bound_count), one);
        GPULP_EACH (k, N)
            each_side(k, [&](const Side& b) {
                b.aimed[k] += b.on[k] * now.mu * ratio * ratio * ratio;
                f[k] -= b.sign * b.aimed[k] * b.over_s[k];
            });
        solve();
        if (batch.by_rows && team.any(stalled)) refine();

        const Real margin = smaller(margin_per_error * now.error, zero + most_margin);
        const Lengths full = lengths<false>(1.0 - larger(margin, zero + least_margin));
        const Real primal = running * full.primal, dual = running * full.dual;
        GPULP_EACH (k, N) {
            each_side(k, [&](const Side& b) {
                b.z[k] += dual * dual_change(b, k);
                b.s[k] += primal * b.sign * dv[k] * b.on[k];
            });
            v[k] += primal * dv[k];
            if (k >= n || batch.by_rows) d[k] += dual * scratch[k];
        }
    }

    GPULP_FUNCTION void write_answer(Real taken, Real error) {
        const bool has_failed = team.any(error > aim * batch.tol);
        GPULP_EACH (k, N) {
            const Real unit = k < n ? lp.unit[k] : lp.objective_unit / lp.unit[k];
            const int at = k < n ? lp.place(k) : k;
            team.store(k < n ? batch.x + at : batch.y + k - n, k < n ? n : m, best[k] * unit);
            if (has_failed) team.store(batch.rays + at, N, (k < n ? v[k] : d[k]) * unit);
        }
        if (team.rank == 0) team.store(batch.iterations, 1, taken);
        team.barrier();
    }
};

}  // namespace
}  // namespace gpulp
