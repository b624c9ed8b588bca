"""The posterior of a logistic, probit or Poisson regression under a normal prior."""

import numpy as np

from libc.string cimport memset

from gibbskit._native.kernels cimport (
    gk_accumulate,
    gk_add_normal_score,
    gk_level,
    gk_multiply,
)
from gibbskit._native.linalg cimport gk_dot
from gibbskit._samplers.base cimport Density, scratch


cdef extern from "gk_glm.h" nogil:
    ctypedef enum gk_family:
        pass
    ctypedef struct gk_glm:
        gk_family family
        Py_ssize_t n, k
        const double *x
        const double *y
        const double *offset
        const double *weight
    void gk_glm_score(gk_level level, const gk_glm *glm, const double *points, double *out) noexcept
    void gk_glm_evaluate(
        gk_level level, const gk_glm *glm, const double *beta, double *value, double *gradient,
        double *curvature
    ) noexcept

FAMILIES = ("logistic", "probit", "poisson")  # in the order of gk_family


cdef class GlmDensity(Density):
    """`rows` is laid out as csrc/gk_glm.h describes. The prior is N(mean, (root' root)^-1), and a
    one-dimensional root is a diagonal."""

    cdef gk_glm glm
    cdef object rows
    cdef const double[::1] mean, root
    cdef bint diagonal
    cdef double[::1] centred, z

    def __init__(self, str family, rows, mean, root):
        cdef const double[:, ::1] x = rows.x
        cdef const double[::1] y = rows.y, offset = rows.offset, weight = rows.weight
        cdef Py_ssize_t n = x.shape[0], k = x.shape[1]
        Density.__init__(self, k, k, n * (k + 20.0))
        self.differentiable, self.rows = True, rows
        self.glm.family, self.glm.n, self.glm.k = <gk_family> <int> FAMILIES.index(family), n, k
        self.glm.x, self.glm.y = &x[0, 0], &y[0]
        self.glm.offset, self.glm.weight = &offset[0], &weight[0]
        self.mean, self.root, self.diagonal = mean, root.ravel(), root.ndim == 1
        self.centred, self.z = scratch(k), scratch(k)

    cdef int score(self, const double *points, double *out) except -1 nogil:
        gk_glm_score(self.simd, &self.glm, points, out)
        gk_add_normal_score(
            self.simd, self.dim, &self.mean[0], &self.root[0], self.diagonal, points, out
        )
        return 0

    cdef double evaluate(self, const double *beta, double *slope, double *curvature) noexcept nogil:
        cdef Py_ssize_t j, k = self.dim
        cdef double value
        cdef double *z = &self.z[0]
        for j in range(k):
            self.centred[j] = self.mean[j] - beta[j]
        if self.diagonal:
            for j in range(k):
                z[j] = self.root[j] * self.centred[j]
                if slope:
                    slope[j] = self.root[j] * z[j]
        else:
            gk_multiply(self.simd, k, k, &self.root[0], &self.centred[0], z)
            if slope:
                memset(slope, 0, k * sizeof(double))
                gk_accumulate(self.simd, k, k, &self.root[0], z, slope)
        gk_glm_evaluate(self.simd, &self.glm, beta, &value, slope, curvature)
        return value - gk_dot(k, z, z) / 2

    cdef double value(self, const double *point) except? -1 nogil:
        return self.evaluate(point, NULL, NULL)

    cdef double gradient(self, const double *point, double *out) except? -1 nogil:
        return self.evaluate(point, out, NULL)

    def derivatives(self, const double[::1] beta):
        """The gradient (k), and minus each row's second derivative in its predictor (n)."""
        gradient, curvature = np.empty(self.dim), np.empty(self.glm.n)
        cdef double[::1] first = gradient, second = curvature
        self.evaluate(&beta[0], &first[0], &second[0])
        return gradient, curvature
