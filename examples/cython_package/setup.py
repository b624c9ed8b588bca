"""NumPy's headers are all that the compiler needs. There is no library to link."""

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

sweeps = Extension(
    "latent_probit._sweeps", ["src/latent_probit/_sweeps.pyx"], include_dirs=[numpy.get_include()]
)
setup(ext_modules=cythonize([sweeps], build_dir="build", language_level=3))
