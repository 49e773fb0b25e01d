"""Where R's ``survey`` is known to differ from us. We follow its current release."""

from pysurveyrank.design.base import Design
from pysurveyrank.design.linearised import LinearisedDesign
from pysurveyrank.design.sampling.multistage import Multistage

CHANGED_IN = (4, 4)


def weak_spots(design: Design) -> list[str]:
    """Explain where any release of R may adjust this design's weights differently, or fail."""
    steps = [step.function for step in design._history]
    has_zeros = not design.weights().all()
    found = []
    if "trim_weights" in steps and (has_zeros or not isinstance(design, LinearisedDesign)):
        found.append(
            "R trims differently: it gives weight to rows that had none, and does not trim each "
            "replicate by itself."
        )
    adjustments = design._adjustments if isinstance(design, LinearisedDesign) else None
    if adjustments and adjustments.projections and has_zeros:
        found.append(
            "R's variance goes wrong when it adjusts a design that keeps rows of weight zero, as "
            "after a subset of a calibrated design. We leave those rows out."
        )
    if (design.weights() < 0).any():
        found.append("R cannot calibrate a design that already has negative weights.")
    return found


def known_differences(design: Design, survey_version: tuple[int, ...]) -> list[str]:
    """Explain each reason why that release gives this design other standard errors."""
    if survey_version >= CHANGED_IN or not isinstance(design, LinearisedDesign):
        return []
    sampling, found = design._sampling, []
    if not isinstance(sampling, Multistage):
        if design._adjustments and design._adjustments.projections:
            found.append("ignores calibration in the variance of a PPS design, and we allow for it")
    elif sampling.lonely_psu == "adjust" and any(stage.lonely.any() for stage in sampling.stages):
        found.append(
            'centres a lonely PSU at 0 under lonely.psu = "adjust", and we centre it at the mean '
            "of all PSUs"
        )
    version = ".".join(map(str, survey_version))
    return [
        f"survey {version} {what}, as survey 4.4 and later do. So standard errors differ."
        for what in found
    ]
