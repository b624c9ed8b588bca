"""Data reduced to sufficient statistics, without the fixed cost of many calls to NumPy."""

import numpy as np

from libc.math cimport INFINITY, fabs, hypot, sqrt

from gibbskit._native.linalg cimport gk_dot, gk_solve_lower


cdef extern from "gk_triangle.h" nogil:
    void gk_absorb(Py_ssize_t k, double *lower, Py_ssize_t n, double *a) noexcept


def group_moments(const double[:] y, const Py_ssize_t[:] codes=None, Py_ssize_t groups=1):
    """Each group's count and mean, and the norm of y about those means.

    With no codes there is one group. An empty group has mean 0. Rows are measured from the first
    of their group, so an offset costs no digits and a constant group leaves exactly nothing.
    """
    result = np.zeros((3, groups))
    cdef double[:, ::1] view = result
    cdef double *count = &view[0, 0]
    cdef double *first = &view[1, 0]
    cdef double *shift = &view[2, 0]
    cdef double size = 1e-300, squares = 0
    cdef Py_ssize_t i, g = 0
    cdef bint grouped = codes is not None
    if grouped and codes.shape[0] != y.shape[0]:
        raise ValueError("there must be one code for each row")
    for i in range(y.shape[0]):
        g = codes[i] if grouped else 0
        if not 0 <= g < groups:
            raise ValueError("a code names no group")
        if not count[g]:
            first[g] = y[i]
        count[g] += 1
        shift[g] += y[i] - first[g]
        size = max(size, fabs(y[i] - first[g]))
    for g in range(groups):
        shift[g] /= max(count[g], 1)
    for i in range(y.shape[0]):
        g = codes[i] if grouped else 0
        squares += ((y[i] - first[g] - shift[g]) * (1 / size)) ** 2
    for g in range(groups):
        first[g] += shift[g]
    return result[0], result[1], size * sqrt(squares)


def small_triangle(const double[:, :] x, const double[:] y=None):
    """The square R of the QR factorisation of [x y], with no negative number on its diagonal."""
    cdef Py_ssize_t i, j, n = x.shape[0], k = x.shape[1] + (y is not None)
    if y is not None and y.shape[0] != n:
        raise ValueError("x and y must have the same rows")
    result = np.zeros((k, k))
    cdef double[:, ::1] lower = result, columns = np.empty((k, n + 1))
    cdef double *a = &columns[0, 0]
    for j in range(k):
        for i in range(n):
            a[j * n + i] = x[i, j] if j < x.shape[1] else y[i]
    gk_absorb(k, &lower[0, 0], n, a)
    return result.T


def invert_triangle(const double[:, :] r):
    """The inverse of an upper triangle, and the Frobenius norm that the inverse would have if the
    columns of r had length 1. That norm is infinite if r is singular."""
    cdef Py_ssize_t i, j, k = r.shape[0]
    if r.shape[1] != k:
        raise ValueError("the triangle must be square")
    result = np.zeros((k, k))
    cdef double[:, ::1] inverse = result, lower = np.empty((k + 1, k))
    cdef double *norms = &lower[k, 0]
    cdef double squares = 0
    for j in range(k):
        norms[j] = 0
        for i in range(j + 1):
            norms[j] = hypot(norms[j], r[i, j])
        for i in range(j + 1):
            lower[j, i] = r[i, j] / norms[j]
    for i in range(k):
        inverse[i, i] = 1
        gk_solve_lower(k, &lower[0, 0], &inverse[i, 0])
        squares += gk_dot(k, &inverse[i, 0], &inverse[i, 0])
        for j in range(i, k):
            inverse[i, j] /= norms[i]
    return result, sqrt(squares) if squares < INFINITY else INFINITY
