"""The tag under which each kind of record is saved. A tag never changes, even if its class does."""

from typing import Any

from pyepi._parametric import Free
from pyepi.backcalc._ages import AgeBackCalculation, AgeFit, AgeMatrix, AgeProblem
from pyepi.backcalc._backtest import Backtest
from pyepi.backcalc._curves import Exponential, QuadraticExponential, Smooth, Steps
from pyepi.backcalc._fit import BackCalculationFit
from pyepi.backcalc._joined import JoinedProblem
from pyepi.backcalc._many import SeriesFits
from pyepi.backcalc._model import BackCalculation
from pyepi.backcalc._ordered import OrderedProblem
from pyepi.cohort._fit import DistributionFit, MatchedFit
from pyepi.cohort._multivariate import MultivariateFit, MultivariateProblem
from pyepi.cohort._problem import CohortProblem
from pyepi.data._calendar import Calendar
from pyepi.data._cases import Cases
from pyepi.data._cohort import Cohort
from pyepi.data._triangle import Triangle
from pyepi.delay._nowcast import Nowcast
from pyepi.distributions._base import Discrete
from pyepi.distributions._eras import Eras
from pyepi.distributions._multivariate import MultivariateLogistic
from pyepi.distributions._point_process import LinearHazard, Seroconversion
from pyepi.distributions._standard import Gamma, Logistic, LogLogistic, LogNormal
from pyepi.distributions._weibull import PlateauWeibull, SteppedWeibull, Weibull
from pyepi.dynamics._bridge import Start
from pyepi.dynamics._calibration import CalibrationFit, CalibrationProblem
from pyepi.dynamics._compartments import Compartments
from pyepi.dynamics._flow import Flow, Schedule
from pyepi.dynamics._sensitivity import Sobol, Sweep
from pyepi.dynamics._solver import Method
from pyepi.dynamics._trajectory import Trajectory
from pyepi.feedback._fit import FeedbackFit
from pyepi.feedback._model import DelayedFeedback
from pyepi.feedback._problem import FeedbackProblem
from pyepi.inference._bootstrap import Bootstrap
from pyepi.inference._diagnostic import Diagnostic
from pyepi.inference._estimate import Estimate
from pyepi.inference._problem import Solution
from pyepi.inference._profile import Profile
from pyepi.staged._fit import StagedFit
from pyepi.staged._inputs import Diagnosis, Progression, StagedCases
from pyepi.staged._model import StagedBackCalculation
from pyepi.staged._problem import StagedProblem

RECORDS: dict[str, Any] = {
    "AgeBackCalculation": AgeBackCalculation,
    "AgeFit": AgeFit,
    "AgeMatrix": AgeMatrix,
    "AgeProblem": AgeProblem,
    "BackCalculation": BackCalculation,
    "BackCalculationFit": BackCalculationFit,
    "Backtest": Backtest,
    "Bootstrap": Bootstrap,
    "Calendar": Calendar,
    "CalibrationFit": CalibrationFit,
    "CalibrationProblem": CalibrationProblem,
    "Cases": Cases,
    "Cohort": Cohort,
    "CohortProblem": CohortProblem,
    "Compartments": Compartments,
    "DelayedFeedback": DelayedFeedback,
    "Diagnosis": Diagnosis,
    "Diagnostic": Diagnostic,
    "Discrete": Discrete,
    "DistributionFit": DistributionFit,
    "Eras": Eras,
    "Estimate": Estimate,
    "Exponential": Exponential,
    "FeedbackFit": FeedbackFit,
    "FeedbackProblem": FeedbackProblem,
    "Flow": Flow,
    "Free": Free,
    "Gamma": Gamma,
    "JoinedProblem": JoinedProblem,
    "LinearHazard": LinearHazard,
    "LogLogistic": LogLogistic,
    "LogNormal": LogNormal,
    "Logistic": Logistic,
    "MatchedFit": MatchedFit,
    "Method": Method,
    "MultivariateFit": MultivariateFit,
    "MultivariateLogistic": MultivariateLogistic,
    "MultivariateProblem": MultivariateProblem,
    "Nowcast": Nowcast,
    "OrderedProblem": OrderedProblem,
    "PlateauWeibull": PlateauWeibull,
    "Profile": Profile,
    "Progression": Progression,
    "QuadraticExponential": QuadraticExponential,
    "Schedule": Schedule,
    "SeriesFits": SeriesFits,
    "Seroconversion": Seroconversion,
    "Smooth": Smooth,
    "Sobol": Sobol,
    "Solution": Solution,
    "StagedBackCalculation": StagedBackCalculation,
    "StagedCases": StagedCases,
    "StagedFit": StagedFit,
    "StagedProblem": StagedProblem,
    "Start": Start,
    "SteppedWeibull": SteppedWeibull,
    "Steps": Steps,
    "Sweep": Sweep,
    "Trajectory": Trajectory,
    "Triangle": Triangle,
    "Weibull": Weibull,
}
