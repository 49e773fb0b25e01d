"""R code that makes a design again, by repeating the calls that made it here."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pysurveyrank.design.base import Design
from pysurveyrank.design.linearised import LinearisedDesign
from pysurveyrank.design.replicates.design import ReplicateDesign
from pysurveyrank.design.replicates.replication import Replication
from pysurveyrank.design.sampling.multistage import Multistage
from pysurveyrank.design.sampling.pps import HartleyRao, JointProbabilities
from pysurveyrank.design.weighting.base import Reweighting
from pysurveyrank.design.weighting.calibrate import UNBOUNDED
from pysurveyrank.design.weighting.post_stratify import Margin
from pysurveyrank.errors import DesignError
from pysurveyrank.io.r.export_designs import check_replicate_size, replicate_matrix
from pysurveyrank.io.r.frames import frame_to_r
from pysurveyrank.io.r.objects import to_object
from pysurveyrank.variables.columns import is_category, numeric
from pysurveyrank.variables.expressions import Expression
from r_bridge.checking.script import Script, call

Arguments = Mapping[str, Any]


def rebuild(script: Script, design: Design) -> None:
    """Add the code that leaves the design in R's variable ``design``."""
    sampling = design._sampling if isinstance(design, LinearisedDesign | ReplicateDesign) else None
    options = call(
        "options",
        survey_lonely_psu=f'"{sampling.lonely_psu if sampling else "fail"}"',
        survey_ultimate_cluster=_drops_later_stages(design),
        survey_adjust_domain_lonely=False,
    )
    script.add(options)
    first, *later = design._history
    # We repeat earlier adjustments on new replicates, so in R the replicates must come first.
    later.sort(key=lambda step: step.function != "as_svrepdesign")
    for step in (first, *later):
        if step.function not in _STEPS:
            raise DesignError(
                "R's survey has no Rao–Hartley–Cochran design to check this one against. "
                "Check planning.rhc_to_ht(design) instead."
            )
        script.add(_STEPS[step.function](script, step.arguments, design))
        if step is first and _starts_with_zero_weights(design):
            script.add("design <- subset(design, weights(design) != 0)  # R cannot adjust these")


def _starts_with_zero_weights(design: Design) -> bool:
    adjustments = design._adjustments if isinstance(design, LinearisedDesign) else None
    base = adjustments.base_weights if adjustments else None
    return base is not None and not base.all()


def _drops_later_stages(design: Design) -> bool:
    skeleton = design._history[0].arguments.get("skeleton")
    if skeleton is None or not isinstance(design, LinearisedDesign):
        return False
    return len(design._sampling.stages) < len(skeleton["cluster"].values)


def _from_r(script: Script, given: Arguments, design: Design) -> str:
    matrix = 'loadNamespace("Matrix")\n' * ("pps" in given["skeleton"].classes)
    # A subclass such as srvyr's needs its own package, and adds nothing to the estimates.
    known = ("survey.design2", "pps", "survey.design", "svyrep.design")
    skeleton = to_object(
        given["skeleton"], {"class": [c for c in given["skeleton"].classes if c in known]}
    )
    return (
        f"{matrix}design <- {script.value('original', skeleton)}\ndesign$variables <- inputs$data"
    )


def _svydesign(script: Script, given: Arguments, design: Any) -> str:
    stages, pps = design._sampling.stages, given["pps"]
    columns = {role: list(given[role]) for role in ("ids", "strata", "weights", "probs", "fpc")}
    if pps is not None and not columns["fpc"]:
        columns["fpc"] = [stage.fraction[stage.unit] for stage in stages]
    if count := len(columns["fpc"]):
        # Stages past the fpc count as complete, so they add no variance.
        columns["ids"], columns["strata"] = columns["ids"][:count], columns["strata"][:count]
    for role in ("ids", "strata"):
        columns[role] = [_as_labels(column) for column in columns[role]]
    if len(columns["weights"]) > 1:
        columns["weights"] = [np.prod([numeric(column) for column in columns["weights"]], axis=0)]
    formulas = {role: script.formula(role, found) for role, found in columns.items() if found}
    if isinstance(pps, JointProbabilities):
        method = call(
            "ppsmat",
            script.value("joint", pps.matrix),
            tolerance=script.value("tolerance", float(pps.tolerance)),
        )
    elif isinstance(pps, HartleyRao):
        if isinstance(pps.psum, Mapping):
            raise DesignError(
                "R's HR() fails with a psum for each stratum, so it cannot check this."
            )
        method = "HR()" if pps.psum is None else f"HR({script.value('psum', pps.psum)})"
    elif pps == "poisson":
        method = f"poisson_sampling({script.value('chance', stages[0].fraction)})"
    else:
        method = pps and f'"{pps}"'
    variance = '"YG"' if given["variance"] == "YG" else None
    arguments = {"ids": "~1"} | formulas | {"pps": method, "variance": variance}
    return "design <- " + call(
        "svydesign", **arguments, nest=bool(columns["ids"]), data="inputs$data"
    )


def _as_labels(column: pd.Series) -> pd.Series:
    """Number the labels. R joins two stages' with a dot, and so confuses 1.1, 1 with 1, 1.1."""
    return pd.Series(pd.factorize(column)[0] + 1, name=column.name)


def _replicates(
    script: Script, replication: Replication, weights: str, kind: dict[str, str], *, combined: bool
) -> str:
    return "design <- " + call(
        "svrepdesign",
        variables="inputs$data",
        weights=weights,
        repweights=script.value("replicates", replicate_matrix(replication.weights, None)),
        **kind,
        combined_weights=combined,
        mse=replication.mse,
    )


def _our_multipliers(script: Script, replication: Replication) -> dict[str, str]:
    return {
        "type": '"other"',
        "scale": script.value("scale", float(replication.scale)),
        "rscales": script.value("rscales", replication.rscales),
    }


def _svrepdesign(script: Script, given: Arguments, design: Design) -> str:
    replication, weights = given["replication"], script.value("weights", given["weights"])
    if (
        replication.type in ("other", "JKn")
        or given["scale"] is not None
        or given["rscales"] is not None
        or (replication.type == "JK1" and replication.weights.base is not None)
    ):
        kind = _our_multipliers(script, replication)
    else:
        # Let R work out the multipliers from the type, as we did.
        kind = {"type": f'"{replication.type}"'}
        if replication.type == "Fay":
            kind["rho"] = script.value("rho", float(replication.rho))
        if replication.type == "bootstrap":
            kind["bootstrap_average"] = script.value("draws", float(given["bootstrap_average"]))
    return _replicates(script, replication, weights, kind, combined=True)


def _as_svrepdesign(script: Script, given: Arguments, design: Any) -> str:
    factors, sampling = given["factors"], design._sampling
    is_plain = isinstance(sampling, Multistage) and not sampling.brewer
    if factors.type.startswith("JK") and is_plain and not sampling.stages[0].lonely.any():
        check_replicate_size(len(sampling.stages[0].fraction), len(factors.rscales))
        made = call("as.svrepdesign", "design", mse=factors.mse)
        # R would leave the rows of certain PSUs out of replicates that calibration makes differ.
        return f"design <- {made}\ndesign$selfrep <- NULL"
    script.notes.append(
        f"R was given our {factors.type} replicate factors, and did not make its own."
    )
    kind = _our_multipliers(script, factors)
    return _replicates(script, factors, "weights(design)", kind, combined=False)


def _subset(script: Script, given: Arguments, design: Design) -> str:
    return f"design <- subset(design, {script.column('domain', given['mask'])})"


def calibrated(script: Script, target: str, design: Design, given: Arguments) -> str:
    """Give the code that calibrates ``design`` with R's own model matrix, as ``target``."""
    fit, model, columns = given["fit"], given["model"], given["columns"]
    is_replicated = isinstance(design, ReplicateDesign)
    sent = {}
    for covariate in model.covariates:
        column = columns[covariate.text]
        if is_category(column):
            column = column.cat.remove_unused_categories().cat.as_unordered()
        sent[script.column("x", column, fit.rows)] = column
    in_r = replace(model, covariates=tuple(map(Expression.of_column, sent)))
    ours, theirs = (
        item.encoder(named, observed=True).matrix({n: c.iloc[:1] for n, c in named.items()}, 1)[1]
        for item, named in ((model, columns), (in_r, sent))
    )
    totals = dict(zip(fit.known.names, fit.known.totals, strict=True))
    named = to_object(np.array([totals.get(name, 0.0) for name in ours]), {"names": theirs})
    formula = "~" + re.sub(r"v(\d+)", lambda found: list(sent)[int(found[1])], model.skeleton)
    variance = None
    if fit.sigma2 is not None:
        variance = f"design$variables${script.column('sigma', fit.sigma2, fit.rows)}"
    bounded = tuple(fit.bounds) != UNBOUNDED
    iterative = bounded or fit.calfun != "linear"
    made = call(
        "calibrate",
        "design",
        formula,
        population=script.value("totals", named),
        variance=variance,
        calfun=f'"{fit.calfun}"' if iterative else None,
        bounds=script.value("bounds", np.array(fit.bounds, float)) if bounded else None,
        epsilon="1e-12" if iterative else None,
        maxit="500" if iterative else None,
        compress=False if is_replicated else None,
    )
    if is_replicated or fit.rows is None:
        return f"{target} <- {made}"
    divisor = f"{target}$postStrata[[length({target}$postStrata)]]$w"
    repair = f"{divisor}[{divisor} == 0] <- 1  # or R divides 0 by 0 in rows with no weight"
    return f"{target} <- {made}\n{repair}"


def _calibrate(script: Script, given: Arguments, design: Design) -> str:
    return calibrated(script, "design", design, given)


def _margin(script: Script, margin: Margin, fit: Reweighting) -> tuple[str, str]:
    name = script.column("cell", pd.Series(margin.cell + 1, name=margin.title), fit.rows)
    counts = pd.DataFrame({name: np.arange(1, len(margin.counts) + 1), "Freq": margin.counts})
    return f"~{name}", script.value("counts", frame_to_r(counts))


def _post_stratify(script: Script, given: Arguments, design: Design) -> str:
    return "design <- " + call(
        "postStratify", "design", *_margin(script, given["fit"].margin, given["fit"])
    )


def _rake(script: Script, given: Arguments, design: Design) -> str:
    fit = given["fit"]
    formulas, counts = zip(*(_margin(script, margin, fit) for margin in fit.margins), strict=True)
    control = "list(epsilon = 1e-14, maxit = 1000)"
    return "design <- " + call(
        "rake", "design", call("list", *formulas), call("list", *counts), control=control
    )


def _trim_weights(script: Script, given: Arguments, design: Design) -> str:
    fit = given["fit"]
    upper, lower = script.value("upper", float(fit.upper)), script.value("lower", float(fit.lower))
    return "design <- " + call("trimWeights", "design", upper=upper, lower=lower, strict=fit.strict)


_STEPS: dict[str, Callable[[Script, Arguments, Any], str]] = {
    "from_r": _from_r,
    "svydesign": _svydesign,
    "svrepdesign": _svrepdesign,
    "as_svrepdesign": _as_svrepdesign,
    "subset": _subset,
    "calibrate": _calibrate,
    "post_stratify": _post_stratify,
    "rake": _rake,
    "trim_weights": _trim_weights,
}
