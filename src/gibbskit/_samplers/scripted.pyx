"""Draws that Python code makes: the offers of a SciPy proposal, and a user's Gibbs updates."""

import numpy as np

from gibbskit._samplers.callback import PythonDensity, show
from gibbskit.errors import InputError, SamplingError

from libc.math cimport INFINITY, floor, isfinite
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from gibbskit._native.kernels cimport GK_BATCH
from gibbskit._native.variates cimport bitgen_t, gk_word
from gibbskit._samplers.base cimport Sampler
from gibbskit._samplers.independence cimport Proposal

# What a value is handed on as. A sampler carries each value's index into these.
KINDS = "fib"
cdef tuple TYPES = (np.float64, np.int64, np.bool_)
cdef object ndarray = np.ndarray


cdef class Lender:
    """A NumPy Generator for Python code, seeded from a chain's stream each time it is lent.

    The chain's stream therefore stays the whole of the chain's random state.
    """

    cdef object generator, bits, state
    cdef uint64_t[::1] words

    def __init__(self):
        self.bits = np.random.SFC64(0)
        self.generator, self.state = np.random.Generator(self.bits), self.bits.state
        self.words = self.state["state"]["state"]

    cdef object lend(self, bitgen_t *rng):
        cdef Py_ssize_t i
        for i in range(4):
            self.words[i] = gk_word(rng)
        self.bits.state = self.state
        return self.generator


cdef class PythonProposal(Proposal):
    """Offers from `source.draw(count, rng)`, which gives points (count, dim) and their log density.

    A call into SciPy is slow, so many batches are drawn at once. They belong to one chain, whose
    sampler must be passed to `serve`.
    """

    cdef object source, stock_array
    cdef Lender lender
    cdef Py_ssize_t dim, size
    cdef double[:, ::1] stock  # a row for each coordinate, then the log density
    cdef double[::1] left

    def __init__(self, source, Py_ssize_t dim):
        self.source, self.dim, self.lender = source, dim, Lender()
        self.size = GK_BATCH * max(1, 128 // dim)

    def serve(self, Sampler owner):
        self.stock = self.stock_array = owner.carry("offers", np.zeros((self.dim + 1, self.size)))
        self.left = owner.carry("offers_left", np.zeros(1))
        return owner

    cdef int draw(self, bitgen_t *rng, double *points, double *log_q, double *work) except -1 nogil:
        if not <double> GK_BATCH <= self.left[0] <= self.size:
            with gil:
                offers, values = self.source.draw(self.size, self.lender.lend(rng))
                self.stock_array[:self.dim], self.stock_array[self.dim] = offers.T, values
            self.left[0] = self.size
        self.left[0] -= <double> GK_BATCH
        cdef Py_ssize_t j, first = <Py_ssize_t> self.left[0]
        for j in range(self.dim):
            memcpy(points + j * GK_BATCH, &self.stock[j, first], GK_BATCH * sizeof(double))
        memcpy(log_q, &self.stock[self.dim, first], GK_BATCH * sizeof(double))
        return 0

    cdef double log_density(self, const double *point, double *work) except? -1 nogil:
        with gil:
            return self.source.log_density(np.array([[point[j] for j in range(self.dim)]]))[0]


cdef dict snapshot(dict values):
    """The values by name, for a function that may keep or change them."""
    return {k: v.copy() if type(v) is ndarray else v for k, v in values.items()}


cdef class Variable:
    """One parameter of a user's Gibbs sampler, which `function(state, rng)` draws anew."""

    cdef str name
    cdef tuple shape
    cdef Py_ssize_t size
    cdef bint whole
    cdef object function, array
    cdef dict values  # of every variable; shared
    cdef double[::1] flat, kind  # views of what the sampler carries; `array` is `flat` in shape

    def __init__(self, parameter, function):
        self.name, self.shape, self.size = parameter.name, parameter.shape, parameter.size
        self.whole, self.function = parameter.support == "integer", function

    cdef int join(self, Sampler owner, dict values, flat, kind) except -1:
        self.values, self.flat, self.array, self.kind = values, flat, flat.reshape(self.shape), kind
        return 0

    cdef int begin(self, bint first) except -1:
        """Take up the carried state; `first` if only the value was given."""
        if self.kind[0] not in (0, 1, 2):
            self.kind[0] = 0
        return self.publish()

    cdef int publish(self) except -1:
        kind = TYPES[<int> self.kind[0]]
        self.values[self.name] = self.array.astype(kind) if self.shape else kind(self.flat[0])
        return 0

    cdef int update(self, bitgen_t *rng, generator, Py_ssize_t warmup_left) except -1:
        result = self.function(snapshot(self.values), generator)
        if isinstance(result, float) and not self.shape:
            self.flat[0], self.kind[0] = result, 0
        else:
            self.read(result)
        cdef Py_ssize_t i
        for i in range(self.size):
            if not isfinite(self.flat[i]):
                state = ", ".join([f"{k} = {show(v)}" for k, v in self.values.items()])
                raise SamplingError(
                    f"the update of {self.name!r} returned {show(self.array)}, given {state}"
                )
            if self.whole and self.flat[i] != floor(self.flat[i]):
                raise InputError(
                    f"{self.name!r} began as an integer, but its update returned "
                    f"{show(self.array)}; give it an init that is a float"
                )
        return self.publish()

    cdef int read(self, result) except -1:
        array = np.asarray(result)
        kind = KINDS.find(array.dtype.kind.replace("u", "i"))
        if kind < 0 or not (array.shape == self.shape or array.size == self.size == 1):
            found = f"{array.dtype} of shape {array.shape}" if array.ndim else repr(result)
            raise InputError(
                f"the update of {self.name!r} must return its new value, numbers of shape "
                f"{self.shape} as in init, but it returned {found}"
            )
        self.array[...], self.kind[0] = array.reshape(self.shape), kind
        return 0


cdef class MovedVariable(Variable):
    """One that a sampler of its own moves under the log density `function(value, state)`."""

    cdef Sampler mover
    cdef object box, density

    def __init__(self, parameter, function, box, make):
        """`make(density)` gives the sampler, whose block must be 1."""
        Variable.__init__(self, parameter, function)
        self.box = box
        self.density = PythonDensity(self.evaluate, box, f"the log conditional of {self.name!r}")
        self.mover = make(self.density)

    def evaluate(self, x):
        return self.function(x.reshape(self.shape) if self.shape else x[0], snapshot(self.values))

    cdef int join(self, Sampler owner, dict values, flat, kind) except -1:
        for key, array in self.mover.state.items():
            owner.state[f"{self.name}: {key}"] = array
        return Variable.join(self, owner, values, flat, kind)

    cdef int begin(self, bint first) except -1:
        if first:
            self.mover.state["position"][...] = self.box.free(self.array.reshape(-1))
        return Variable.begin(self, first)

    cdef int update(self, bitgen_t *rng, generator, Py_ssize_t warmup_left) except -1:
        self.mover.refresh()  # the conditional has changed with the other variables
        if self.density.latest == -INFINITY:
            raise SamplingError(
                f"the log conditional of {self.name!r} is -inf at its present value, "
                f"{show(self.array)}; check init, and that the updates agree on the support"
            )
        self.mover.warmup_left, self.mover.accepted, self.mover.proposed = warmup_left, 0, 0
        while not self.mover.advance(rng, &self.flat[0]):
            pass
        return self.publish()


cdef class UserGibbs(Sampler):
    """A sweep updates each variable in order. A position, like a draw, is all their values."""

    cdef list variables
    cdef Lender lender

    def __init__(self, list variables, kinds, dict fixed):
        """`kinds` are indexes into KINDS. `fixed` holds values that no variable updates."""
        cdef Variable variable
        cdef Py_ssize_t i, first = 0, size = 0
        for variable in variables:
            size += variable.size
        Sampler.__init__(self, size, size)
        self.variables, self.lender = variables, Lender()
        values, position, kinds = dict(fixed), self.state["position"], self.carry("kinds", kinds)
        for i, variable in enumerate(variables):
            variable.join(self, values, position[first:first + variable.size], kinds[i:i + 1])
            first += variable.size

    def restore(self, state):
        cdef Variable variable
        Sampler.restore(self, state)
        for variable in self.variables:
            variable.begin("kinds" not in state)

    cdef int sweep(self, bitgen_t *rng) except -1 nogil:
        with gil:
            return self.update_each(rng)

    cdef int update_each(self, bitgen_t *rng) except -1:
        cdef Variable variable
        generator = self.lender.lend(rng)
        for variable in self.variables:
            variable.update(rng, generator, self.warmup_left)
            if isinstance(variable, MovedVariable):
                self.accepted += (<MovedVariable> variable).mover.accepted
                self.proposed += (<MovedVariable> variable).mover.proposed
        return 0
