# Shared by the scripts here and in wheels/. They run from the root of a checkout, in an
# environment that has gibbskit's test extra.
set -euo pipefail
root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# The tests that run compiled code, for builds that differ only in that.
compiled_tests=(tests/native tests/samplers tests/models tests/random
    tests/common/test_posteriors.py tests/common/test_repeatability.py)

# Install whichever of these Debian packages are missing.
need_packages() {
    dpkg -s "$@" >/dev/null 2>&1 && return
    local sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo apt-get install -qq -y --no-install-recommends "$@" >/dev/null
}

# Copy the sources to $work/tree, so that a special build leaves the checkout alone.
copy_sources() {
    mkdir "$work/tree"
    tar -c --exclude='*.so' --exclude=__pycache__ --exclude='*.egg-info' \
        csrc src setup.py pyproject.toml README.md LICENSE | tar -x -C "$work/tree"
}

# Build that copy in place, with any arguments for build_ext, and import gibbskit from it.
build_copy() {
    (cd "$work/tree" && python setup.py --quiet build_ext --inplace "$@") >"$work/log" 2>&1 ||
        { cat "$work/log"; return 1; }
    export PYTHONPATH="$work/tree/src"
}
