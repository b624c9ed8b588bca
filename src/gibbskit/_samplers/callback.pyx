"""Densities that call the user's code: a Python function, a vectorised one, or a C function."""

import numpy as np

from gibbskit.errors import InputError, SamplingError

cimport cython
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.math cimport INFINITY, NAN, exp, expm1, fabs, log
from libc.stdint cimport uintptr_t

from gibbskit._native.kernels cimport GK_BATCH
from gibbskit._native.variates cimport bitgen_t
from gibbskit._samplers.base cimport Density, scratch

ctypedef int (*Function)(int, double *, double *, void *) noexcept nogil

# A draw so far out, or so near a bound, is pressing against an end of float64.
cdef double FARTHEST = 1e290
cdef double NEAREST = 1e-310

cdef enum:
    ABOVE = 1  # the bits of a coordinate's kind: it is kept above a bound, or below one
    BELOW = 2

ctypedef struct Interval:
    double low, high, anchor, kind


cdef double unfold(const Interval *side, double u, double *x) noexcept nogil:
    """Write the x whose log or logit is u more than the anchor's. Returns log dx/du + constant.

    x is measured from the nearest of the anchor and the bounds, so a distant bound costs no digits.
    """
    cdef double a = side.anchor - side.low, b = side.high - side.anchor
    cdef bint near = fabs(u) < 0.5
    if side.kind == ABOVE:
        x[0] = side.anchor + a * expm1(u) if near else side.low + a * exp(u)
        return u
    if side.kind == BELOW:
        x[0] = side.anchor - b * expm1(-u) if near else side.high - b * exp(-u)
        return -u
    cdef double t = exp(u), total = (a * t + b) / (a + b)
    if near:
        x[0] = side.anchor + a * (b / (a + b)) * expm1(u) / total
    else:
        x[0] = side.low + a * t / total if a * t < b else side.high - b / total
    return u - 2 * log(total)


def show(x):
    """A point in a message, with every digit."""
    values = np.ravel(x).tolist()
    return f"[{', '.join(map(repr, values[:20]))}{', ...' * (len(values) > 20)}]"


def capsule_addresses(capsule):
    """The function in a capsule, and its user data."""
    cdef void *function = PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
    return <uintptr_t> function, <uintptr_t> PyCapsule_GetContext(capsule)


cdef class Callback(Density):
    """The user's log density of x, as a density of the free coordinates of a Box.

    The function is called only strictly inside the box, and on a copy of the point. NaN and +inf
    are errors. Searches go where no chain would, so they set `lenient`, which makes those values
    and an OverflowError count as minus infinity.
    """

    cdef public bint lenient
    cdef readonly double latest  # the last value found
    cdef bint bent  # whether any coordinate is transformed
    cdef str name
    cdef const double[:, ::1] table
    cdef const Interval *sides
    cdef double *x
    cdef object x_array

    def __init__(self, box, str name):
        cdef Py_ssize_t dim = len(box.low)
        Density.__init__(self, dim, dim, 1000)
        kinds = (ABOVE * np.isfinite(box.low) + BELOW * np.isfinite(box.high)) * box.transformed
        self.table = np.column_stack([box.low, box.high, box.anchor, kinds])
        self.sides = <const Interval *> &self.table[0, 0]
        self.name, self.bent, self.x_array = name, kinds.any(), scratch(dim)
        cdef double[::1] x = self.x_array
        self.x = &x[0]

    cdef double call(self) except? -1 nogil:
        """The user's value at `x`."""
        return NAN

    @cython.final
    cdef inline double place(
        self, const double *point, Py_ssize_t stride, double *x
    ) noexcept nogil:
        """Write a point's x. Returns the log Jacobian, or minus infinity outside the box."""
        cdef double jacobian = 0
        cdef Py_ssize_t j
        for j in range(self.dim):
            x[j] = point[j * stride]
            if self.bent and self.sides[j].kind:
                jacobian += unfold(&self.sides[j], x[j], &x[j])
            if not self.sides[j].low < x[j] < self.sides[j].high:
                jacobian = -INFINITY
        return jacobian

    cdef object where(self, const double *point, Py_ssize_t stride):
        self.place(point, stride, self.x)
        return show(self.x_array)

    cdef double refuse(self, double value, const double *point, Py_ssize_t stride) except? -1 nogil:
        if self.lenient:
            return -INFINITY
        with gil:
            raise SamplingError(
                f"{self.name} gave {'+inf' if value > 0 else 'NaN'} at "
                f"{self.where(point, stride)}; return -inf where the density is zero, or give "
                "bounds= that keep the sampler away"
            )

    @cython.final
    cdef inline double value_at(self, const double *point, Py_ssize_t stride) except? -1 nogil:
        cdef double value, jacobian = self.place(point, stride, self.x)
        if not jacobian > -INFINITY:
            return -INFINITY
        value = self.call()
        return value + jacobian if value < INFINITY else self.refuse(value, point, stride)

    cdef double value(self, const double *point) except? -1 nogil:
        self.latest = self.value_at(point, 1)
        return self.latest

    cdef int score(self, const double *points, double *out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(GK_BATCH):
            out[i] = self.value_at(points + i, GK_BATCH)
        return 0

    cdef int report(
        self, bitgen_t *rng, const double *points, Py_ssize_t count, double *rows
    ) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.dim * count):
            rows[i] = points[i]
        if self.bent:
            self.unfold_each(points, count, rows)
        for i in range(self.dim * count):
            if fabs(rows[i]) > FARTHEST:
                self.refuse_draw(points + i % count, count)
        return 0

    cdef int unfold_each(
        self, const double *points, Py_ssize_t count, double *rows
    ) except -1 nogil:
        cdef Py_ssize_t i, j
        for j in range(self.dim):
            if self.sides[j].kind:
                for i in range(j * count, (j + 1) * count):
                    unfold(&self.sides[j], points[i], &rows[i])
                    if min(rows[i] - self.sides[j].low, self.sides[j].high - rows[i]) < NEAREST:
                        self.refuse_draw(points + i % count, count)
        return 0

    cdef int refuse_draw(self, const double *point, Py_ssize_t stride) except -1 with gil:
        raise SamplingError(
            f"a chain ran off to {self.where(point, stride)}, so {self.name} is improper or its "
            "tails pass the range of float64; add a proper prior, or sample a logarithm"
        )


cdef object numbers(result, Py_ssize_t count, str name):
    """What a function returned, as floats (count)."""
    array = np.asarray(result)
    if array.dtype.kind not in "fiu" or array.size != count:
        found = f"{array.dtype} of shape {array.shape}" if array.ndim else repr(result)
        wanted = "one real number" if count == 1 else f"one real number for each of {count} rows"
        raise InputError(f"{name} must return {wanted}, but it returned {found}")
    if isinstance(result, np.ma.MaskedArray):
        array = result.astype(float).filled(np.nan)
    return np.ascontiguousarray(array, float).reshape(-1)


cdef class PythonDensity(Callback):
    """`function` takes a point (dim)."""

    cdef object function, copy

    def __init__(self, function, box, str name):
        Callback.__init__(self, box, name)
        self.function, self.copy = function, self.x_array.copy

    cdef double call(self) except? -1 nogil:
        with gil:
            try:
                result = self.function(self.copy())
            except OverflowError:
                if not self.lenient:
                    raise
                return -INFINITY
            if isinstance(result, float):
                return result
            if type(result) is type(self.x_array) and result.size == 1:
                if isinstance(item := result.item(), float):
                    return item
            return numbers(result, 1, self.name)[0]

    cdef int score(self, const double *points, double *out) except -1 nogil:
        with gil:  # once for the batch
            return Callback.score(self, points, out)


cdef class VectorisedDensity(PythonDensity):
    """`function` takes points (m, dim), where m is from 1 to GK_BATCH."""

    cdef object batch_array
    cdef double[:, ::1] batch

    def __init__(self, function, box, str name):
        PythonDensity.__init__(self, function, box, name)
        self.copy = self.x_array[None].copy
        self.batch = self.batch_array = scratch((GK_BATCH, self.dim))

    cdef int score(self, const double *points, double *out) except -1 nogil:
        cdef Py_ssize_t[GK_BATCH] lanes
        cdef Py_ssize_t i, count = 0
        for i in range(GK_BATCH):
            out[i], lanes[count] = self.place(points + i, GK_BATCH, &self.batch[count, 0]), i
            count += out[i] > -INFINITY
        if count:
            with gil:
                self.add_values(points, lanes, count, out)
        return 0

    cdef int add_values(
        self, const double *points, const Py_ssize_t *lanes, Py_ssize_t count, double *out
    ) except -1:
        cdef const double[::1] values
        cdef Py_ssize_t i
        try:
            values = numbers(self.function(self.batch_array[:count].copy()), count, self.name)
        except OverflowError:
            if not self.lenient:
                raise
            return Callback.score(self, points, out)
        for i in range(count):
            if values[i] < INFINITY:
                out[lanes[i]] += values[i]
            else:
                out[lanes[i]] = self.refuse(values[i], points + lanes[i], GK_BATCH)
        return 0


cdef class CompiledDensity(Callback):
    """`int function(int n, double *x, double *out, void *data)`, which returns 0 on success."""

    cdef object owner
    cdef Function function
    cdef void *data

    def __init__(self, owner, uintptr_t function, uintptr_t data, box, str name):
        """`owner` keeps the two addresses alive."""
        Callback.__init__(self, box, name)
        self.owner, self.function, self.data = owner, <Function> function, <void *> data

    cdef double call(self) except? -1 nogil:
        # A numba function that raises returns 0 and writes nothing, which leaves the NaN.
        cdef double out = NAN
        cdef int status = self.function(<int> self.dim, self.x, &out, self.data)
        return self.fail(status) if status else out

    cdef int fail(self, int status) except -1 with gil:
        raise SamplingError(
            f"{self.name} returned status {status} at {show(self.x_array)}; it must return 0, "
            "and write -inf to *out where the density is zero"
        )
