"""Designs and results across the border."""

from typing import Any

import pandas as pd

from pysurveyrank.design.base import Design
from pysurveyrank.design.linearised import LinearisedDesign
from pysurveyrank.design.sampling.multistage import Multistage
from pysurveyrank.errors import DesignError, OptionError, warn
from pysurveyrank.io.r.designs import design_from_r
from pysurveyrank.io.r.export_designs import design_to_r
from pysurveyrank.io.r.export_results import estimate_to_r
from pysurveyrank.io.r.frames import frame_to_r
from pysurveyrank.io.r.objects import RObject
from pysurveyrank.io.r.writer import write_rds
from pysurveyrank.results import Estimate
from r_bridge import session
from r_bridge.versions import known_differences


def load_svydesign(obj: Any, *, lonely_psu: str | None = None) -> Design:
    """Load a design from the running R.

    Parameters
    ----------
    obj : str or rpy2 object
        The design, or its name in R's global environment. In a Quarto or R Markdown document,
        give the name.
    lonely_psu : str, optional
        By default the session's ``survey.lonely.psu``.
    """
    if isinstance(obj, str):
        reply = session.ask("fetch", name=obj)
    elif hasattr(obj, "__sexp__"):
        reply = session.ask("fetch", obj)
    else:
        raise OptionError(
            f"Expected an rpy2 object or a name, not {type(obj).__name__}. Give the design's name "
            'in R, as in load_svydesign("design"). For a file, use pysurveyrank.read_design.'
        )
    if reply.value is None:
        raise DesignError("Expected a design from svydesign or svrepdesign, not NULL.")
    return under_settings(reply.value, reply.settings, lonely_psu)


def under_settings(source: RObject, settings: RObject, lonely_psu: str | None = None) -> Design:
    """Translate a design as R's session would treat it."""
    rule = lonely_psu or settings.scalar("lonely_psu")
    if settings.scalar("adjust_domain_lonely") and rule in ("adjust", "average"):
        raise DesignError(
            "R's option survey.adjust.domain.lonely = TRUE is not supported, and would change the "
            "standard errors of domains. Set it to FALSE."
        )
    return design_from_r(source, rule, first_stage=bool(settings.scalar("ultimate_cluster")))


def to_r(design_or_result: Any, name: str | None = None) -> Any:
    """Make a design, an estimate or a data frame into the object that R would have made.

    An estimate becomes a ``svystat``, ``svrepstat`` or ``svyby``. R's ``confint`` on it is normal
    and symmetric, so it differs from ours; send ``result.to_frame()`` for our limits.

    Parameters
    ----------
    design_or_result : Design, Estimate or DataFrame
    name : str, optional
        Also assign it to this name in R. In a Quarto or R Markdown document it is needed.

    Returns
    -------
    The rpy2 object, or None in a document.
    """
    if name is None and session.is_hosted():
        raise OptionError(
            'Python runs inside R, so give a name for it there: to_r(result, "name").'
        )
    if name is not None and (not isinstance(name, str) or not name):
        raise OptionError(f"name must be text, not {name!r}.")
    value = _translated(design_or_result)
    stored = None if name is None else value
    reply = session.ask("store", name=name, value=stored, needs_matrix="pps" in value.classes)
    if isinstance(design_or_result, LinearisedDesign):
        _warn_of_differences(design_or_result, reply)
    if session.is_hosted():
        return None
    return session.live_object(value) if name is None else session.named_object(name)


def _warn_of_differences(design: LinearisedDesign, reply: session.Reply) -> None:
    sampling, in_r = design._sampling, reply.settings.scalar("lonely_psu")
    lonely = isinstance(sampling, Multistage) and any(at.lonely.any() for at in sampling.stages)
    if lonely and sampling.lonely_psu not in (in_r, "fail"):
        warn(
            f'R keeps the rule for lonely PSUs in its session, where it is "{in_r}". To get the '
            f'same standard errors, run: options(survey.lonely.psu = "{sampling.lonely_psu}")',
            session.RWarning,
        )
    for difference in known_differences(design, reply.survey_version):
        warn(difference, session.RWarning)


def save_rds(design_or_result: Any, path: Any, *, overwrite: bool = False) -> None:
    """Save what `to_r` would make, for R's ``readRDS``. This needs no R.

    `pysurveyrank.read_design` reads a saved design back.
    """
    write_rds(_translated(design_or_result), path, overwrite=overwrite)


def _translated(value: Any) -> Any:
    if isinstance(value, Design):
        return design_to_r(value)
    if isinstance(value, Estimate):
        return estimate_to_r(value)
    if isinstance(value, pd.DataFrame):
        return frame_to_r(value.reset_index() if any(value.index.names) else value)
    raise OptionError(
        f"Expected a design, an estimate or a data frame, not {type(value).__name__}."
    )
