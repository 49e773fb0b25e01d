"""Before the sample exists: drawing, allocation and simulation."""

from pysurveyrank.planning.allocation import Allocation, allocate
from pysurveyrank.planning.drawing import (
    draw_clusters,
    draw_poisson,
    draw_rhc,
    draw_srs,
    draw_stratified,
)
from pysurveyrank.planning.gain import Gain, stratification_gain
from pysurveyrank.planning.inclusion import rhc_inclusion, rhc_inclusion_monte_carlo, rhc_to_ht
from pysurveyrank.planning.simulation import Simulation, simulate

__all__ = [
    "Allocation",
    "Gain",
    "Simulation",
    "allocate",
    "draw_clusters",
    "draw_poisson",
    "draw_rhc",
    "draw_srs",
    "draw_stratified",
    "rhc_inclusion",
    "rhc_inclusion_monte_carlo",
    "rhc_to_ht",
    "simulate",
    "stratification_gain",
]
