"""A pytest plug-in that puts gpulp's `linprog` in the place of SciPy's, with SciPy's default."""

import functools

import scipy.optimize

import gpulp


@functools.wraps(gpulp.linprog)
def linprog(*given, **named):
    method = {} if len(given) > 6 else {"method": "highs"}
    return gpulp.linprog(*given, **(method | named))


scipy.optimize.linprog = linprog
