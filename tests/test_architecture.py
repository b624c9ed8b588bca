"""The import order, and the list of public names, which can only ever grow."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from catalogue import specs

import gibbskit as gk

PACKAGE = Path(gk.__file__).parent
SOURCES = Path(__file__).parent.parent / "src" / "gibbskit"

ORDER = """
    _typing errors _extras _native _config priors diagnostics _inputs random _samplers _engine
    posterior models custom grading datasets cli __main__
""".split()  # noqa: SIM905
MODELS = """
    AR1 GammaModel HierarchicalRegression LinearRegression LogisticRegression
    MultivariateNormalMixture MultivariateNormalModel MultivariateTModel NormalMixture NormalModel
    OneWayAnova OrdinalProbitRegression PoissonChangePoint PoissonLogNormalRegression
    PoissonRegression PoissonRegressionMixture ProbitRegression RandomEffects RobustRegression
    StudentTModel ZeroInflatedPoisson
"""
PUBLIC = {
    "gk": MODELS
    + """
        Beta ConjugateNormal Dirichlet Flat Gamma InverseGamma InverseWishart Normal
        ConvergenceWarning ImproperPosteriorError InputError SamplingError
        Posterior compare load show_config datasets diagnostics random
        Target Gibbs metropolis_update slice_update
        importance_sample inverse_cdf_sample rejection_sample
        calibrate check_step grade grade_many
    """,
    "gk.datasets": "load",
    "gk.diagnostics": "autocorrelation ess geweke hdi mcse rhat",
    "gk.random": """
        categorical dirichlet inverse_gamma inverse_wishart log_gamma multivariate_normal
        multivariate_t truncated_normal wishart
    """,
}
MEMBERS = {
    "model": """
        chain from_formula log_likelihood log_prior marginal methods priors sample sample_prior
        simulate with_response
    """,
    "Posterior": """
        density dic extend flat forecast get info items keys labels log_likelihood loo model plot
        predict save summary to_arviz to_csv to_pandas values waic
    """,
}


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_each_part_imports_only_those_before_it():
    root = SOURCES if (SOURCES / "__init__.py").exists() else PACKAGE
    pattern = r"^\s*(?:from|c?import) gibbskit(?:\.| c?import )(\w+)"
    checked = 0
    for path in (path for suffix in ("py", "pyx", "pxd") for path in root.rglob(f"*.{suffix}")):
        part = Path(path.relative_to(root).parts[0]).stem
        imported = set(re.findall(pattern, path.read_text(encoding="utf-8"), re.M))
        if part != "__init__":
            assert imported <= {"__version__", *ORDER[: ORDER.index(part) + 1]}, path
            checked += len(imported)
    assert checked > 100


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names(name):
    module = eval(name)
    assert sorted(module.__all__) == sorted(PUBLIC[name].split())
    assert all(getattr(module, member).__doc__ for member in module.__all__)


def test_the_stub_declares_the_same_names():
    stub = (PACKAGE / "__init__.pyi").read_text(encoding="utf-8")
    assert sorted(re.findall(r"\b(\w+) as \1\b", stub)) == gk.__all__


def test_public_members():
    assert public(gk.Posterior) == set(MEMBERS["Posterior"].split())
    for spec in specs():
        extra = {"membership"} if spec.model.endswith("Mixture") else set()
        assert public(spec.build()) == set(MEMBERS["model"].split()) | extra, spec.name


def test_every_model_is_in_the_catalogue():
    assert {spec.model for spec in specs()} == set(MODELS.split())


def test_a_default_fit_imports_only_numpy():
    code = """if True:
        import sys
        before = set(sys.modules)
        from gibbskit.cli import main
        main(["demo"])
        new = [m for k, m in sys.modules.items() if k not in before and hasattr(m, "__file__")]
        roots = {m.__name__.partition(".")[0] for m in new} - sys.stdlib_module_names
        print(*sorted(root for root in roots if not root.startswith("_")))
    """
    *demo, imported = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert imported == "gibbskit numpy"
    assert any(line.startswith("beta[smoke]") for line in demo)
    assert re.fullmatch(r"SIMD level \w+; .* [\d.]+ ms", demo[-1])
