"""Power and sample size, by simulation."""

from sksurvtest.simulation.designs import scenarios
from sksurvtest.simulation.distributions import HazardDistribution, PiecewiseExponential
from sksurvtest.simulation.power import PowerStudy
from sksurvtest.simulation.sample_size import required_sample_size
from sksurvtest.simulation.scenario import Scenario

__all__ = ["HazardDistribution", "PiecewiseExponential", "PowerStudy", "Scenario", "required_sample_size", "scenarios"]
