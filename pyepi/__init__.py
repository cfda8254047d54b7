"""When people were infected, how long incubation takes, what comes next, and how sure we are.

The names in `__all__` are the public interface. Every module with an underscore is private.
"""

from typing import TYPE_CHECKING

from pyepi import _core, _lazy

if TYPE_CHECKING:
    from pyepi import datasets, models
    from pyepi._errors import DataWarning, FitWarning, InputError
    from pyepi._parametric import Free
    from pyepi._values import Values
    from pyepi.backcalc._age_matrix import AgeMatrix
    from pyepi.backcalc._ages import AgeBackCalculation, AgeFit
    from pyepi.backcalc._curve_fit import CurveFit
    from pyepi.backcalc._curves import Curve, Exponential, QuadraticExponential, Smooth, Steps
    from pyepi.backcalc._ems import back_project
    from pyepi.backcalc._fit import BackCalculationFit
    from pyepi.backcalc._likelihood import Likelihood
    from pyepi.backcalc._model import BackCalculation
    from pyepi.backcalc._point_source import PointSource
    from pyepi.backcalc.linked._fit import LinkedFit
    from pyepi.backcalc.linked._joint_fit import JointFit
    from pyepi.backcalc.linked._joint_fits import JointFits
    from pyepi.backcalc.linked._joint_model import JointBackCalculation
    from pyepi.backcalc.linked._pooled import PooledFits
    from pyepi.backcalc.linked._stream import Stream
    from pyepi.cohort._fit import DistributionFit
    from pyepi.cohort._fit_distribution import fit_distribution
    from pyepi.cohort._goodness import ChiSquare, GoodnessOfFit, Turnbull
    from pyepi.cohort._matched_fit import MatchedFit
    from pyepi.cohort._multivariate import MultivariateFit
    from pyepi.counts._backtest import Backtest
    from pyepi.counts._fit import CountFit
    from pyepi.counts._many import SeriesFits
    from pyepi.counts._total import Total
    from pyepi.data._cases import Cases
    from pyepi.data._cohort import Cohort
    from pyepi.data._triangle import Triangle
    from pyepi.delay._backtest import NowcastBacktest
    from pyepi.delay._estimate import nowcast
    from pyepi.delay._nowcast import Nowcast
    from pyepi.delay._strata import Nowcasts
    from pyepi.distributions._base import Distribution
    from pyepi.distributions._discrete import Discrete
    from pyepi.distributions._eras import Eras
    from pyepi.distributions._location import Logistic, Normal
    from pyepi.distributions._multivariate import MultivariateLogistic
    from pyepi.distributions._point_process import LinearHazard, Seroconversion
    from pyepi.distributions._scipy import SciPyDistribution
    from pyepi.distributions._standard import Gamma, LogLogistic, LogNormal
    from pyepi.distributions._sum import Sum
    from pyepi.distributions._weibull import PlateauWeibull, SteppedWeibull, Weibull
    from pyepi.dynamics._bridge import Start
    from pyepi.dynamics._calibration_fit import CalibrationFit
    from pyepi.dynamics._compartments import Compartments
    from pyepi.dynamics._flow import Flow
    from pyepi.dynamics._schedule import Schedule
    from pyepi.dynamics._sensitivity import Sobol, Sweep, dose_delay_r2
    from pyepi.dynamics._trajectory import Trajectory
    from pyepi.feedback._fit import FeedbackFit
    from pyepi.feedback._model import DelayedFeedback
    from pyepi.feedback._spending import spending_response
    from pyepi.inference._bootstrap import Bootstrap
    from pyepi.inference._compare import compare
    from pyepi.inference._fit import Fit
    from pyepi.inference._fits import Fits
    from pyepi.inference._profile import Profile
    from pyepi.inference._scores import IntervalScore, interval_score
    from pyepi.io._saved import load, save
    from pyepi.io.layouts._read_cases import read_cases
    from pyepi.io.layouts._read_cohort import read_cohort
    from pyepi.io.layouts._read_staged import read_staged
    from pyepi.io.layouts._read_triangle import read_triangle
    from pyepi.outputs._diagnostic import Diagnostic
    from pyepi.outputs._estimate import Estimate
    from pyepi.outputs._peak import Peak
    from pyepi.staged._cases import StagedCases
    from pyepi.staged._diagnosis import Diagnosis
    from pyepi.staged._fit import StagedFit
    from pyepi.staged._groups import StagedFits, StagedTotal
    from pyepi.staged._model import StagedBackCalculation
    from pyepi.staged._progression import Progression
    from pyepi.time._calendar import Calendar

_lazy.export(
    __name__,
    modules=("datasets", "models"),
    homes={
        "_errors": "DataWarning FitWarning InputError",
        "_parametric": "Free",
        "_values": "Values",
        "backcalc._age_matrix": "AgeMatrix",
        "backcalc._ages": "AgeBackCalculation AgeFit",
        "backcalc._curve_fit": "CurveFit",
        "backcalc._curves": "Curve Exponential QuadraticExponential Smooth Steps",
        "backcalc._ems": "back_project",
        "backcalc._fit": "BackCalculationFit",
        "backcalc._likelihood": "Likelihood",
        "backcalc._model": "BackCalculation",
        "backcalc._point_source": "PointSource",
        "cohort._fit": "DistributionFit",
        "cohort._matched_fit": "MatchedFit",
        "cohort._goodness": "ChiSquare GoodnessOfFit Turnbull",
        "cohort._fit_distribution": "fit_distribution",
        "cohort._multivariate": "MultivariateFit",
        "backcalc.linked._fit": "LinkedFit",
        "backcalc.linked._joint_fit": "JointFit",
        "backcalc.linked._joint_fits": "JointFits",
        "backcalc.linked._joint_model": "JointBackCalculation",
        "backcalc.linked._pooled": "PooledFits",
        "backcalc.linked._stream": "Stream",
        "counts._backtest": "Backtest",
        "counts._total": "Total",
        "counts._fit": "CountFit",
        "counts._many": "SeriesFits",
        "data._cases": "Cases",
        "data._cohort": "Cohort",
        "data._triangle": "Triangle",
        "delay._backtest": "NowcastBacktest",
        "delay._estimate": "nowcast",
        "delay._nowcast": "Nowcast",
        "delay._strata": "Nowcasts",
        "distributions._base": "Distribution",
        "distributions._discrete": "Discrete",
        "distributions._eras": "Eras",
        "distributions._location": "Logistic Normal",
        "distributions._multivariate": "MultivariateLogistic",
        "distributions._point_process": "LinearHazard Seroconversion",
        "distributions._scipy": "SciPyDistribution",
        "distributions._standard": "Gamma LogLogistic LogNormal",
        "distributions._sum": "Sum",
        "distributions._weibull": "PlateauWeibull SteppedWeibull Weibull",
        "dynamics._bridge": "Start",
        "dynamics._calibration_fit": "CalibrationFit",
        "dynamics._compartments": "Compartments",
        "dynamics._flow": "Flow",
        "dynamics._schedule": "Schedule",
        "dynamics._sensitivity": "Sobol Sweep dose_delay_r2",
        "dynamics._trajectory": "Trajectory",
        "feedback._fit": "FeedbackFit",
        "feedback._model": "DelayedFeedback",
        "feedback._spending": "spending_response",
        "inference._bootstrap": "Bootstrap",
        "inference._compare": "compare",
        "inference._scores": "IntervalScore interval_score",
        "inference._fit": "Fit",
        "inference._fits": "Fits",
        "inference._profile": "Profile",
        "io.layouts._read_cases": "read_cases",
        "io.layouts._read_cohort": "read_cohort",
        "io.layouts._read_staged": "read_staged",
        "io.layouts._read_triangle": "read_triangle",
        "io._saved": "load save",
        "outputs._diagnostic": "Diagnostic",
        "outputs._estimate": "Estimate",
        "outputs._peak": "Peak",
        "staged._cases": "StagedCases",
        "staged._diagnosis": "Diagnosis",
        "staged._fit": "StagedFit",
        "staged._groups": "StagedFits StagedTotal",
        "staged._model": "StagedBackCalculation",
        "staged._progression": "Progression",
        "time._calendar": "Calendar",
    },
)

__version__ = "0.1.0"
simd: str = _core.build
"""The native build in use: "avx2" or "baseline"."""

__all__ = [
    "AgeBackCalculation",
    "AgeFit",
    "AgeMatrix",
    "BackCalculation",
    "BackCalculationFit",
    "Backtest",
    "Bootstrap",
    "Calendar",
    "CalibrationFit",
    "Cases",
    "ChiSquare",
    "Cohort",
    "Compartments",
    "CountFit",
    "Curve",
    "CurveFit",
    "DataWarning",
    "DelayedFeedback",
    "Diagnosis",
    "Diagnostic",
    "Discrete",
    "Distribution",
    "DistributionFit",
    "Eras",
    "Estimate",
    "Exponential",
    "FeedbackFit",
    "Fit",
    "FitWarning",
    "Fits",
    "Flow",
    "Free",
    "Gamma",
    "GoodnessOfFit",
    "InputError",
    "IntervalScore",
    "JointBackCalculation",
    "JointFit",
    "JointFits",
    "Likelihood",
    "LinearHazard",
    "LinkedFit",
    "LogLogistic",
    "LogNormal",
    "Logistic",
    "MatchedFit",
    "MultivariateFit",
    "MultivariateLogistic",
    "Normal",
    "Nowcast",
    "NowcastBacktest",
    "Nowcasts",
    "Peak",
    "PlateauWeibull",
    "PointSource",
    "PooledFits",
    "Profile",
    "Progression",
    "QuadraticExponential",
    "Schedule",
    "SciPyDistribution",
    "SeriesFits",
    "Seroconversion",
    "Smooth",
    "Sobol",
    "StagedBackCalculation",
    "StagedCases",
    "StagedFit",
    "StagedFits",
    "StagedTotal",
    "Start",
    "SteppedWeibull",
    "Steps",
    "Stream",
    "Sum",
    "Sweep",
    "Total",
    "Trajectory",
    "Triangle",
    "Turnbull",
    "Values",
    "Weibull",
    "back_project",
    "compare",
    "datasets",
    "dose_delay_r2",
    "fit_distribution",
    "interval_score",
    "load",
    "models",
    "nowcast",
    "read_cases",
    "read_cohort",
    "read_staged",
    "read_triangle",
    "save",
    "simd",
    "spending_response",
]
