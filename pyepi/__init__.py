"""When people were infected, how long incubation takes, what comes next, and how sure we are.

The names in `__all__` are the public interface. Every module with an underscore is private.
"""

from pyepi import _core, datasets, models
from pyepi._errors import DataWarning, FitWarning, InputError
from pyepi._parametric import Free
from pyepi.backcalc._ages import AgeBackCalculation, AgeMatrix
from pyepi.backcalc._backtest import Backtest
from pyepi.backcalc._curves import Exponential, QuadraticExponential, Smooth, Steps
from pyepi.backcalc._ems import back_project
from pyepi.backcalc._model import BackCalculation
from pyepi.cohort._fit_distribution import fit_distribution
from pyepi.data._calendar import Calendar
from pyepi.data._cases import Cases
from pyepi.data._cohort import Cohort
from pyepi.data._triangle import Triangle
from pyepi.delay._nowcast import Nowcast, nowcast
from pyepi.distributions._base import Discrete, Distribution
from pyepi.distributions._eras import Eras
from pyepi.distributions._multivariate import MultivariateLogistic
from pyepi.distributions._point_process import LinearHazard, Seroconversion
from pyepi.distributions._standard import Gamma, Logistic, LogLogistic, LogNormal
from pyepi.distributions._weibull import PlateauWeibull, SteppedWeibull, Weibull
from pyepi.dynamics._compartments import Compartments
from pyepi.dynamics._flow import Flow, Schedule
from pyepi.dynamics._sensitivity import Sobol, Sweep, dose_delay_r2
from pyepi.dynamics._trajectory import Trajectory
from pyepi.feedback._model import DelayedFeedback
from pyepi.feedback._spending import spending_response
from pyepi.inference._bootstrap import Bootstrap
from pyepi.inference._compare import compare
from pyepi.inference._diagnostic import Diagnostic
from pyepi.inference._estimate import Estimate
from pyepi.inference._fit import Fit
from pyepi.inference._fits import Fits
from pyepi.inference._profile import Profile
from pyepi.io._read_cases import read_cases
from pyepi.io._read_cohort import read_cohort
from pyepi.io._read_triangle import read_triangle
from pyepi.io._saved import load, save
from pyepi.staged._inputs import Diagnosis, Progression, StagedCases
from pyepi.staged._model import StagedBackCalculation

__version__ = "0.1.0"
simd: str = _core.build
"""The native build in use: "avx2" or "baseline"."""

__all__ = [
    "AgeBackCalculation",
    "AgeMatrix",
    "BackCalculation",
    "Backtest",
    "Bootstrap",
    "Calendar",
    "Cases",
    "Cohort",
    "Compartments",
    "DataWarning",
    "DelayedFeedback",
    "Diagnosis",
    "Diagnostic",
    "Discrete",
    "Distribution",
    "Eras",
    "Estimate",
    "Exponential",
    "Fit",
    "FitWarning",
    "Fits",
    "Flow",
    "Free",
    "Gamma",
    "InputError",
    "LinearHazard",
    "LogLogistic",
    "LogNormal",
    "Logistic",
    "MultivariateLogistic",
    "Nowcast",
    "PlateauWeibull",
    "Profile",
    "Progression",
    "QuadraticExponential",
    "Schedule",
    "Seroconversion",
    "Smooth",
    "Sobol",
    "StagedBackCalculation",
    "StagedCases",
    "SteppedWeibull",
    "Steps",
    "Sweep",
    "Trajectory",
    "Triangle",
    "Weibull",
    "back_project",
    "compare",
    "datasets",
    "dose_delay_r2",
    "fit_distribution",
    "load",
    "models",
    "nowcast",
    "read_cases",
    "read_cohort",
    "read_triangle",
    "save",
    "simd",
    "spending_response",
]
