# The public names. Each loads its module on first use, so the command line starts without NumPy.
from .basis.combination import Combination as Combination
from .basis.combination import load as load
from .basis.samples import elementals as elementals
from .covariance.exact import exact_covariance as exact_covariance
from .covariance.sampled import sample_covariance as sample_covariance
from .covariance.value import Covariance as Covariance
from .estimators.build import combination as combination
from .estimators.build import estimator as estimator
from .inference.estimate import estimate as estimate
from .inference.many import estimate_many as estimate_many
from .inference.result import Estimate as Estimate
from .inference.stability import stability as stability
from .plots.curves import plot_efficiency as plot_efficiency
from .plots.diagnostics import plot_diagnostics as plot_diagnostics
from .plots.fit import plot_fit as plot_fit
from .plots.fit import plot_stability as plot_stability
from .plots.levels import plot_return_levels as plot_return_levels
from .plots.weights import plot_weights as plot_weights
from .records.maxima import maxima as maxima
from .records.peaks import peaks as peaks
from .records.reading.read import read as read
from .solver.average import BestAverage as BestAverage
from .solver.average import best_average as best_average
from .solver.minimax import Minimax as Minimax
from .solver.minimax import minimax as minimax
from .solver.minimum import Optimum as Optimum
from .solver.minimum import minimum_variance as minimum_variance
from .solver.minimum import optimal as optimal
from .study.bound import InformationBound as InformationBound
from .study.bound import information_bound as information_bound
from .study.compare import compare as compare
from .validator.bracket import Bracket as Bracket
from .validator.bracket import bracket as bracket

__version__: str
