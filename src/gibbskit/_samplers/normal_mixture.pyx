"""The posterior of a mixture of normals in any dimension, and its Gibbs conditionals (Diebolt and
Robert, 1994). csrc/gk_mixture.h sets out the state and the priors."""

from gibbskit.errors import SamplingError

from libc.math cimport INFINITY, M_LN2, exp, log, log1p, sqrt
from libc.string cimport memcpy, memset

from gibbskit._native.kernels cimport GK_BATCH, gk_accumulate, gk_exp, gk_level
from gibbskit._native.linalg cimport (
    gk_add_scaled,
    gk_dot,
    gk_multiply_lower,
    gk_multiply_transposed,
    gk_solve_lower,
    gk_solve_transposed,
)
from gibbskit._native.variates cimport bitgen_t, gk_fill_normal, gk_log_gamma, gk_normal, gk_uniform
from gibbskit._samplers.base cimport Sampler, scratch
from gibbskit._samplers.mixture cimport Mixture, binomial


cdef extern from "gk_mixture.h" nogil:
    ctypedef struct gk_normals:
        Py_ssize_t components, d, priors
        int conjugate
        const double *alpha
        const double *df
        const double *mean
        const double *mean_root
        const double *scale_root
        const double *centre
        const double *unit
    void gk_normals_prepare(
        gk_level level, const gk_normals *model, int lanes, const double *states, double *forms,
        double *terms
    ) noexcept
    void gk_normals_rows(
        gk_level level, const gk_normals *model, const double *forms, Py_ssize_t n,
        const double *y, const double *ties, double *out
    ) noexcept
    void gk_normals_report(
        gk_level level, const gk_normals *model, int lanes, const double *states, double *work,
        double *draws
    ) noexcept

cdef enum:
    CHUNK = 64  # rows whose label probabilities are worked out together
    MOST_MATCHED = 8

# Summing over the matchings of components with unequal priors takes K 2^K steps.
MOST_UNEQUAL_PRIORS = MOST_MATCHED
cdef double LEAST_PIVOT = 1e-13  # as a share of its diagonal element


cdef const double *address(array) except NULL:
    """Of a C-contiguous array that the caller keeps alive."""
    if not array.flags.c_contiguous:
        raise ValueError("the array must be contiguous")
    cdef const double[::1] view = array.reshape(-1)
    return &view[0]


cdef inline double log_add(double a, double b) noexcept nogil:
    if a < b:
        a, b = b, a
    return a + log1p(exp(b - a)) if b > a - 40 else a


cdef inline void add_outer(Py_ssize_t d, double a, const double *x, double *lower) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(d):
        for j in range(i + 1):
            lower[i * d + j] += a * x[i] * x[j]


cdef bint factorise(Py_ssize_t d, double *a) noexcept nogil:
    """Cholesky's, in place. Return whether a pivot was lost to rounding and had to be raised."""
    cdef Py_ssize_t i, j
    cdef bint lost = False
    cdef double pivot
    for i in range(d):
        for j in range(i):
            a[i * d + j] = (a[i * d + j] - gk_dot(j, a + i * d, a + j * d)) / a[j * d + j]
        pivot = a[i * d + i] - gk_dot(i, a + i * d, a + i * d)
        if pivot < LEAST_PIVOT * a[i * d + i]:
            pivot, lost = LEAST_PIVOT * a[i * d + i], True
        a[i * d + i] = sqrt(pivot)
    return lost


cdef class NormalMixtureDensity(Mixture):
    """`problem` is a Normals. The density lives on points whose components are in order, and sums
    over the ways to match them with the priors."""

    cdef gk_normals model
    cdef object problem
    cdef Py_ssize_t K, d, span
    cdef bint lost
    cdef const double[::1] ties
    cdef const double[:, ::1] y, columns
    cdef double[::1] count, height, matched, vector, spare
    cdef double[:, ::1] forms, terms, work, chance, gaps, centres, anchor, total, matrix
    cdef double[:, :, ::1] whitener, scatter

    def __init__(self, problem):
        self.problem, self.y, self.ties = problem, problem.y, problem.ties
        self.columns = problem.columns
        K, d, priors = problem.components, self.y.shape[1], len(problem.alpha)
        self.K, self.d, self.span = K, d, d * (d + 3) // 2 + 1
        size = K * self.span
        Mixture.__init__(self, size, size - 1, K * (d * d + d + 1), len(problem.y), size + 20 * K)
        self.model.components, self.model.d, self.model.priors = K, d, priors
        self.model.conjugate, self.model.mean = problem.conjugate, address(problem.mean)
        self.model.alpha, self.model.df = address(problem.alpha), address(problem.df)
        self.model.mean_root = address(problem.mean_root)
        self.model.scale_root = address(problem.scale_root)
        self.model.centre, self.model.unit = address(problem.centre), address(problem.unit)
        self.forms, self.work = scratch((size, GK_BATCH)), scratch((d * d, GK_BATCH))
        self.terms = scratch((K * priors if priors <= MOST_MATCHED else 1, GK_BATCH))
        self.chance, self.matched = scratch((K + 1, CHUNK)), scratch(1 << MOST_MATCHED)
        self.count, self.height = scratch((2, K))
        self.vector, self.spare = scratch((2, size))
        self.centres, self.anchor, self.total = scratch((3, K, d))
        self.matrix, self.gaps = scratch((d, d)), scratch((d, CHUNK))
        self.whitener, self.scatter = scratch((2, K, d, d))

    # The density, with the labels summed out.

    cdef void open_score(self, const double *states, double *out) noexcept nogil:
        cdef Py_ssize_t i, k, step = self.span * GK_BATCH
        memset(out, 0, GK_BATCH * sizeof(double))
        if self.model.priors > MOST_MATCHED:
            for i in range(GK_BATCH):
                out[i] = -INFINITY
            return
        gk_normals_prepare(
            self.simd, &self.model, GK_BATCH, states, &self.forms[0, 0], &self.terms[0, 0]
        )
        if self.model.priors == 1:
            for k in range(self.K):
                gk_add_scaled(GK_BATCH, 1, &self.terms[k, 0], out)
        else:
            for i in range(GK_BATCH):
                out[i] = self.match(i)
        for k in range(1, self.K):
            for i in range(GK_BATCH):
                if states[k * step + i] < states[(k - 1) * step + i]:
                    out[i] = -INFINITY

    cdef void add_rows(self, Py_ssize_t first, Py_ssize_t count, double *out) noexcept nogil:
        gk_normals_rows(
            self.simd, &self.model, &self.forms[0, 0], count, &self.y[first, 0],
            &self.ties[first], out,
        )

    cdef double match(self, Py_ssize_t lane) noexcept nogil:
        """The log prior, summed over matchings. matched[S] is that sum for the first |S|
        components and the set S of priors."""
        cdef Py_ssize_t subset, p, k, K = self.K
        cdef double total
        for subset in range(1, 1 << K):
            k, total = -1, -INFINITY
            for p in range(K):
                k += subset >> p & 1
            for p in range(K):
                if subset >> p & 1:
                    total = log_add(
                        total, self.matched[subset ^ 1 << p] + self.terms[k * K + p, lane]
                    )
            self.matched[subset] = total
        return self.matched[(1 << K) - 1]

    cdef void relabel(self, bitgen_t *rng, double *state) noexcept nogil:
        # The matching of components with priors, in proportion to its prior density
        cdef Py_ssize_t j, k, p, chosen, K = self.K, span = self.span, subset
        cdef double left
        if not 1 < self.model.priors <= MOST_MATCHED:
            return
        for j in range(self.size):
            self.padded[j, 0] = self.spare[j] = state[j]
        gk_normals_prepare(
            self.simd, &self.model, 1, &self.padded[0, 0], &self.forms[0, 0], &self.terms[0, 0]
        )
        self.padded[self.dim, 0], subset = 0, (1 << K) - 1
        if not self.match(0) > -INFINITY:
            return
        for k in range(K - 1, -1, -1):
            left, chosen = gk_uniform(rng), 0
            for p in range(K):
                if subset >> p & 1 and left > 0:
                    chosen = p
                    left -= exp(
                        self.matched[subset ^ 1 << p] + self.terms[k * K + p, 0]
                        - self.matched[subset]
                    )
            subset ^= 1 << chosen
            memcpy(state + chosen * span, &self.spare[k * span], span * sizeof(double))

    cdef void arrange(self, double *state, bint as_point) noexcept nogil:
        cdef Py_ssize_t k, place, span = self.span
        cdef size_t length = span * sizeof(double)
        for k in range(1, self.K):
            place = k
            memcpy(&self.spare[0], state + k * span, length)
            while place and state[(place - 1) * span] > self.spare[0]:
                memcpy(state + place * span, state + (place - 1) * span, length)
                place -= 1
            memcpy(state + place * span, &self.spare[0], length)
        for k in range(self.K if as_point else 0):
            state[(k + 1) * span - 1] -= state[self.dim]

    cdef void describe(self, const double *states, int lanes, double *draws) noexcept nogil:
        gk_normals_report(self.simd, &self.model, lanes, states, &self.work[0, 0], draws)

    # The Gibbs sweep.

    cdef void open_sweep(self, const double *state) noexcept nogil:
        cdef Py_ssize_t i, j, k, d = self.d
        cdef const double *row
        cdef double pivot
        for k in range(self.K):
            memcpy(&self.centres[k, 0], state + k * self.span, d * sizeof(double))
            self.height[k], self.count[k] = state[(k + 1) * self.span - 1], 0
            for i in range(d):
                row = state + k * self.span + d + i * (i + 1) // 2
                self.whitener[k, i, i] = pivot = exp(row[i])
                self.height[k] += row[i]
                for j in range(i):
                    self.whitener[k, i, j] = pivot * row[j]
        memset(&self.total[0, 0], 0, self.K * d * sizeof(double))
        memset(&self.scatter[0, 0, 0], 0, self.K * d * d * sizeof(double))

    cdef void weigh_rows(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        """chance[k, r] ∝ the sum over j ≥ k of weight[j] N(y[first + r]; mu[j], Sigma[j])."""
        cdef double[CHUNK] z, top
        cdef double height, centre
        cdef double *gaps = &self.gaps[0, 0]
        cdef double *chance
        cdef const double *y
        cdef Py_ssize_t i, k, r
        for r in range(count):
            top[r] = -1e308
        for k in range(self.K):
            chance, height = &self.chance[k, 0], self.height[k]
            for r in range(count):
                chance[r] = height
            for i in range(self.d):
                y, centre = &self.columns[i, first], self.centres[k, i]
                for r in range(count):
                    gaps[i * count + r] = y[r] - centre
                memset(z, 0, count * sizeof(double))
                gk_accumulate(self.simd, i + 1, count, gaps, &self.whitener[k, i, 0], z)
                for r in range(count):
                    chance[r] -= 0.5 * z[r] * z[r]
            for r in range(count):  # an empty component's draw from a vague prior may be NaN
                chance[r] = chance[r] if chance[r] > -1e308 else -1e308
                top[r] = chance[r] if chance[r] > top[r] else top[r]
        for k in range(self.K - 1, -1, -1):
            chance = &self.chance[k, 0]
            gk_add_scaled(count, -1, top, chance)
            gk_exp(self.simd, count, chance, chance)
            gk_add_scaled(count, 1, &self.chance[k + 1, 0], chance)

    cdef void draw_labels(self, bitgen_t *rng, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        # label[i] = k with probability ∝ weight[k] N(y[i]; mu[k], Sigma[k]); ties are multinomial
        cdef Py_ssize_t r, k, label, rows, end = first + count
        cdef double u, left, later
        while first < end:
            rows = min(<Py_ssize_t> CHUNK, end - first)
            self.weigh_rows(first, rows)
            for r in range(rows):
                left = self.ties[first + r]
                if left == 1:
                    u, label = gk_uniform(rng) * self.chance[0, r], 0
                    for k in range(1, self.K):
                        label += u < self.chance[k, r]
                    self.join(label, &self.y[first + r, 0], 1)
                    continue
                for k in range(self.K):
                    later = binomial(rng, left, self.chance[k + 1, r] / self.chance[k, r])
                    if later < left:
                        self.join(k, &self.y[first + r, 0], left - later)
                    left = later
            first += rows

    cdef inline void join(self, Py_ssize_t k, const double *y, double copies) noexcept nogil:
        """Sums are taken about a component's first member, so that little cancels."""
        cdef Py_ssize_t i, j, d = self.d
        cdef double *anchor = &self.anchor[k, 0]
        cdef double *scatter = &self.scatter[k, 0, 0]
        cdef double step
        if self.count[k] == 0:
            memcpy(anchor, y, d * sizeof(double))
        self.count[k] += copies
        for i in range(d):
            step = copies * (y[i] - anchor[i])
            self.total[k, i] += step
            for j in range(i + 1):
                scatter[i * d + j] += step * (y[j] - anchor[j])

    cdef int draw_parameters(self, bitgen_t *rng, double *state, Sampler owner) except -1 nogil:
        cdef Py_ssize_t k, p, d = self.d
        cdef double *part
        self.lost = False
        for k in range(self.K):
            p, part = k % self.model.priors, state + k * self.span
            # From here on, anchor[k] is ybar, the members' mean, and scatter[k] is S, about it.
            if self.count[k]:
                gk_add_scaled(d, 1 / self.count[k], &self.total[k, 0], &self.anchor[k, 0])
                add_outer(d, -1 / self.count[k], &self.total[k, 0], &self.scatter[k, 0, 0])
            else:
                memcpy(&self.anchor[k, 0], self.model.mean + p * d, d * sizeof(double))
            # weights ~ Dirichlet(alpha + n), as gammas that are normalised when they are used
            part[self.span - 1] = gk_log_gamma(rng, self.model.alpha[p] + self.count[k])
            if self.model.conjugate:
                self.draw_conjugate(rng, k, p, part)
            else:
                self.draw_mean(rng, k, p, part)
                self.draw_covariance(rng, k, p, self.count[k], part, part + d)
        if self.lost and not owner.warmup_left:
            with gil:
                raise SamplingError(
                    "a component's covariance matrix is singular to within rounding; remove "
                    "extreme outliers and redundant columns, or raise the scale of Sigma's prior"
                )
        return 0

    cdef void draw_conjugate(
        self, bitgen_t *rng, Py_ssize_t k, Py_ssize_t p, double *part
    ) noexcept nogil:
        # Sigma with mu integrated out; then mu ~ N((c m + n ybar) / (c + n), Sigma / (c + n))
        cdef Py_ssize_t i, d = self.d
        cdef const double *m = self.model.mean + p * d
        cdef const double *row
        cdef double n = self.count[k], c = self.model.mean_root[p * d * d] ** 2
        cdef double *noise = &self.vector[0]
        self.draw_covariance(rng, k, p, n * (c / (c + n)), m, part + d)
        for i in range(d):
            row = part + d + i * (i + 1) // 2
            noise[i] = gk_normal(rng) * exp(-row[i]) / sqrt(c + n) - gk_dot(i, row, noise)
            part[i] = self.anchor[k, i] + (c / (c + n) * (m[i] - self.anchor[k, i]) + noise[i])

    cdef void draw_mean(self, bitgen_t *rng, Py_ssize_t k, Py_ssize_t p, double *mu) noexcept nogil:
        # mu ~ N(ybar + V P (m - ybar), V), where V^-1 = P + n Sigma^-1
        cdef Py_ssize_t i, j, d = self.d
        cdef const double *root = self.model.mean_root + p * d * d
        cdef double *lower = &self.matrix[0, 0]
        for i in range(d):
            mu[i] = self.model.mean[p * d + i] - self.anchor[k, i]
            for j in range(i + 1):
                lower[i * d + j] = gk_dot(j + 1, root + i * d, root + j * d)
        for i in range(d if self.count[k] else 0):
            add_outer(d, self.count[k], &self.whitener[k, i, 0], lower)
        self.lost |= factorise(d, lower)
        gk_multiply_transposed(d, root, mu)
        gk_multiply_lower(d, root, mu)
        gk_solve_lower(d, lower, mu)
        for i in range(d):
            mu[i] += gk_normal(rng)
        gk_solve_transposed(d, lower, mu)
        gk_add_scaled(d, 1, &self.anchor[k, 0], mu)

    cdef void draw_covariance(
        self, bitgen_t *rng, Py_ssize_t k, Py_ssize_t p, double pull, const double *towards,
        double *triangle,
    ) noexcept nogil:
        # Sigma ~ InverseWishart(df + n, scale + S + pull g g'), where g = ybar - towards
        cdef Py_ssize_t i, j, d = self.d
        cdef const double *root = self.model.scale_root + p * d * d
        cdef double *lower = &self.scatter[k, 0, 0]
        cdef double *row = &self.vector[0]
        cdef double log_chi, df = self.model.df[p] + self.count[k]
        for i in range(d):
            row[i] = self.anchor[k, i] - towards[i]
            for j in range(i + 1):
                lower[i * d + j] += gk_dot(j + 1, root + i * d, root + j * d)
        add_outer(d, pull, row, lower)
        self.lost |= factorise(d, lower)
        # A = B lower^-1 for Bartlett's triangle B, a row at a time. A tiny chi stays in logs.
        for i in range(d):
            log_chi = (M_LN2 + gk_log_gamma(rng, (df - (d - 1 - i)) / 2)) / 2
            if i:
                memset(row, 0, d * sizeof(double))
                gk_fill_normal(rng, i, row)
                row[i] = exp(log_chi)
                gk_solve_transposed(d, lower, row)
            for j in range(i):
                triangle[j] = row[j] / row[i]
            triangle[i] = log_chi - log(lower[i * d + i])
            triangle += i + 1
