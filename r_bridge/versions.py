"""Where older releases of R's ``survey`` differ from the current one, which we follow."""

from pysurveyrank.design.base import Design
from pysurveyrank.design.linearised import LinearisedDesign
from pysurveyrank.design.sampling.multistage import Multistage

CHANGED_IN = (4, 4)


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
