from gibbskit import datasets as datasets
from gibbskit import diagnostics as diagnostics
from gibbskit import random as random
from gibbskit._config import show_config as show_config
from gibbskit.custom._direct import importance_sample as importance_sample
from gibbskit.custom._direct import inverse_cdf_sample as inverse_cdf_sample
from gibbskit.custom._direct import rejection_sample as rejection_sample
from gibbskit.custom._gibbs import Gibbs as Gibbs
from gibbskit.custom._target import Target as Target
from gibbskit.custom._updates import metropolis_update as metropolis_update
from gibbskit.custom._updates import slice_update as slice_update
from gibbskit.errors import ConvergenceWarning as ConvergenceWarning
from gibbskit.errors import ImproperPosteriorError as ImproperPosteriorError
from gibbskit.errors import InputError as InputError
from gibbskit.errors import SamplingError as SamplingError
from gibbskit.grading._grade import grade as grade
from gibbskit.grading._many import grade_many as grade_many
from gibbskit.grading._sampler_checks import calibrate as calibrate
from gibbskit.grading._sampler_checks import check_step as check_step
from gibbskit.models._anova import OneWayAnova as OneWayAnova
from gibbskit.models._ar1 import AR1 as AR1
from gibbskit.models._change_point import PoissonChangePoint as PoissonChangePoint
from gibbskit.models._gamma import GammaModel as GammaModel
from gibbskit.models._hierarchical import HierarchicalRegression as HierarchicalRegression
from gibbskit.models._linear import LinearRegression as LinearRegression
from gibbskit.models._loading import load as load
from gibbskit.models._logistic import LogisticRegression as LogisticRegression
from gibbskit.models._multivariate_mixture import (
    MultivariateNormalMixture as MultivariateNormalMixture,
)
from gibbskit.models._multivariate_normal import MultivariateNormalModel as MultivariateNormalModel
from gibbskit.models._multivariate_t import MultivariateTModel as MultivariateTModel
from gibbskit.models._normal import NormalModel as NormalModel
from gibbskit.models._normal_mixture import NormalMixture as NormalMixture
from gibbskit.models._ordinal import OrdinalProbitRegression as OrdinalProbitRegression
from gibbskit.models._poisson import PoissonRegression as PoissonRegression
from gibbskit.models._poisson_lognormal import (
    PoissonLogNormalRegression as PoissonLogNormalRegression,
)
from gibbskit.models._poisson_mixture import PoissonRegressionMixture as PoissonRegressionMixture
from gibbskit.models._probit import ProbitRegression as ProbitRegression
from gibbskit.models._random_effects import RandomEffects as RandomEffects
from gibbskit.models._robust import RobustRegression as RobustRegression
from gibbskit.models._student_t import StudentTModel as StudentTModel
from gibbskit.models._zero_inflated import ZeroInflatedPoisson as ZeroInflatedPoisson
from gibbskit.posterior._compare import compare as compare
from gibbskit.posterior._posterior import Posterior as Posterior
from gibbskit.priors import Beta as Beta
from gibbskit.priors import ConjugateNormal as ConjugateNormal
from gibbskit.priors import Dirichlet as Dirichlet
from gibbskit.priors import Flat as Flat
from gibbskit.priors import Gamma as Gamma
from gibbskit.priors import InverseGamma as InverseGamma
from gibbskit.priors import InverseWishart as InverseWishart
from gibbskit.priors import Normal as Normal

__version__: str
_HOME_OF: dict[str, str]
