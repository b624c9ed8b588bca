"""Build the compiled modules. The metadata is in pyproject.toml.

Every .pyx under src/ becomes an extension. csrc/ becomes one static library that they all link,
with each file of csrc/kernels/ compiled once per SIMD level.

GIBBSKIT_WERROR=1 makes warnings in csrc/ errors. GIBBSKIT_CHECKED=1 turns on Cython's bounds
checks and drops the padding around buffers, for runs under a sanitizer.
"""

import os
import platform
import runpy
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("GIBBSKIT_CHECKED") == "1"
WERROR = os.environ.get("GIBBSKIT_WERROR") == "1"
ABI3 = not sysconfig.get_config_var("Py_GIL_DISABLED")
JOBS = min(os.cpu_count() or 1, 8)
CSRC = Path("csrc")
C_FILES = sorted(str(path) for path in CSRC.rglob("*.*") if path.suffix in {".c", ".h", ".py"})
# Memoryview support is compiled once, into this module, instead of into each extension.
SHARED = "gibbskit._native.cython_support"

# A universal Python on macOS would compile each file for two processors with one set of flags.
if "universal" in sysconfig.get_platform():
    os.environ.setdefault("ARCHFLAGS", f"-arch {platform.machine()}")

FLAGS = {
    "unix": {
        "all": ["-std=c11", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
        # Instrumented code takes many times as long to optimise.
        + (["-O0", "-g1"] if CHECKED else ["-O2", "-g0"]),
        "csrc": ["-O3", "-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wvla"]
        + ["-Werror"] * WERROR,
        "cython": ["-Wno-unused-const-variable"],  # the docstrings of __init__ methods
        "avx2": ["-mavx2", "-mfma"],
        "avx512": ["-mavx512f", "-mavx512dq", "-mfma"],
    },
    "msvc": {
        "all": ["/std:c11", "/fp:precise"],
        "csrc": ["/W3"] + ["/WX"] * WERROR,
        "avx2": ["/arch:AVX2"],
        "avx512": ["/arch:AVX512"],
    },
}


def simd_levels(platform_name: str) -> list[str]:
    """The levels that csrc/gk_simd.h dispatches between on the target platform."""
    target = (os.environ.get("ARCHFLAGS") or platform_name).lower()
    x86 = "x86_64" in target or "amd64" in target
    arm = "aarch64" in target or "arm64" in target
    if x86 and arm:
        raise SystemExit("build one architecture at a time, as with ARCHFLAGS='-arch arm64'")
    return ["portable", *(["avx2", "avx512"] if x86 else ["neon"] if arm else [])]


class BuildWithKernels(build_ext):
    def build_extensions(self) -> None:
        flags = FLAGS.get(self.compiler.compiler_type, FLAGS["unix"])
        folder = Path(self.build_temp)
        runpy.run_path(str(CSRC / "make_tables.py"))["write"](folder)
        library = self.build_csrc(folder, flags)
        for extension in self.extensions:
            extension.extra_compile_args = flags["all"] + flags.get("cython", [])
            extension.extra_objects = [library]
        self.parallel = self.parallel or JOBS
        super().build_extensions()

    def build_csrc(self, folder: Path, flags: dict[str, list[str]]) -> str:
        def build(source: Path, level: str) -> str:
            (built,) = self.compiler.compile(
                [str(source)],
                output_dir=str(folder / level),
                macros=[(f"GK_BUILD_{level.upper()}", "1")],
                include_dirs=[str(CSRC), str(folder), numpy.get_include()],
                extra_postargs=flags["all"] + flags["csrc"] + flags.get(level, []),
            )
            # An archive tells its members apart by base name.
            return str(Path(built).replace(Path(built).with_stem(f"{source.stem}_{level}")))

        levels = simd_levels(self.plat_name)
        jobs = [(source, level) for source in sorted(CSRC.glob("kernels/*.c")) for level in levels]
        jobs += [(source, "portable") for source in sorted(CSRC.glob("*.c"))]
        objects = [build(*jobs.pop())]  # alone, since MSVC's compiler object sets itself up then
        with ThreadPoolExecutor(JOBS) as pool:
            objects += pool.map(build, *zip(*jobs, strict=True))
        library = self.compiler.library_filename("gibbskit", output_dir=str(folder))
        Path(library).unlink(missing_ok=True)
        self.compiler.create_static_lib(objects, "gibbskit", output_dir=str(folder))
        return library


def extension(name: str, source: str) -> Extension:
    return Extension(
        name,
        [source],
        include_dirs=[str(CSRC), numpy.get_include()],
        define_macros=[("GK_CHECKED", str(int(CHECKED)))]
        + [("Py_LIMITED_API", "0x030B0000")] * ABI3,
        py_limited_api=ABI3,
        libraries=[] if os.name == "nt" else ["m"],
        depends=C_FILES,
    )


def extensions() -> list[Extension]:
    generated = Path("build", "cython-checked" if CHECKED else "cython")
    modules = [
        extension(".".join(path.with_suffix("").parts[1:]), str(path))
        for path in sorted(Path("src").rglob("*.pyx"))
    ]
    return cythonize(
        [extension(SHARED, "cython_support.c"), *modules],
        build_dir=str(generated),
        include_path=["src"],
        nthreads=JOBS if sys.platform == "linux" and sys.version_info < (3, 14) else 0,  # forks
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
            "binding": False,
            "freethreading_compatible": True,
        },
    )


setup(
    ext_modules=extensions(),
    cmdclass={"build_ext": BuildWithKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if ABI3 else {},
)
