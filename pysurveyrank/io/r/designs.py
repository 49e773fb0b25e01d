"""Translate the design objects of R's ``survey``. What cannot be matched exactly is refused."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pysurveyrank.arrays import Floats
from pysurveyrank.design.base import Design, Step
from pysurveyrank.design.linearised import Adjustments, LinearisedDesign
from pysurveyrank.design.pairs import BlockFactors, MatrixFactors
from pysurveyrank.design.replicates.design import ReplicateDesign
from pysurveyrank.design.replicates.replication import Replication
from pysurveyrank.design.replicates.weights import StoredWeights
from pysurveyrank.design.sampling.base import Sampling
from pysurveyrank.design.sampling.multistage import LONELY_PSU, Multistage
from pysurveyrank.design.sampling.pps import POISSON, Pairwise
from pysurveyrank.design.sampling.rhc import RaoHartleyCochran
from pysurveyrank.design.sampling.stages import Stage, constant_within, number_stages
from pysurveyrank.errors import DesignError, SizeLimitError, SurveyError, check_option, listing
from pysurveyrank.io.r.adjustments import projections_from_r
from pysurveyrank.io.r.frames import column_from_r, frame_from_r
from pysurveyrank.io.r.objects import RObject
from pysurveyrank.variables.table import Table

#: The most PSUs in a matrix of joint probabilities that crosses to or from R.
MOST_JOINT_UNITS = 15_000
#: Where a design made here keeps what R has no place for.
LONELY_ATTRIBUTE, RHC_ATTRIBUTE = "pysurveyrank.lonely.psu", "pysurveyrank.rhc"

_IN_MEMORY = "Build the design in R from a data frame."
_AS_REPLICATES = "If R can give it replicate weights, load that design instead."
UNSUPPORTED = {
    **dict.fromkeys(["twophase", "twophase2"], ("two-phase", _AS_REPLICATES)),
    "multiphase": ("multiphase", _AS_REPLICATES),
    "multiframe": ("multiple-frame", _AS_REPLICATES),
    "xdesign": ("crossed", _AS_REPLICATES),
    "svyimputationList": ("multiply imputed", "Load each of its $designs by itself."),
    **dict.fromkeys(
        ["DBIsvydesign", "DBIrepdesign", "ODBCsvydesign", "tbl_lazy_svy"],
        ("database-backed", _IN_MEMORY),
    ),
}


def is_design(item: RObject) -> bool:
    """Whether R would call it a survey design, supported here or not."""
    return bool(
        {"survey.design", "survey.design2", "svyrep.design", *UNSUPPORTED} & {*item.classes}
    )


def design_from_r(source: RObject, lonely_psu: str | None, *, first_stage: bool = False) -> Design:
    """Translate a design. ``first_stage`` is R's option ``survey.ultimate.cluster``."""
    classes = source.classes
    for name in classes:
        if name in UNSUPPORTED:
            kind, remedy = UNSUPPORTED[name]
            raise DesignError(f"This is a {kind} design ({name}), which is not supported. {remedy}")
    if not {"survey.design2", "pps", "svyrep.design"} & set(classes):
        raise DesignError(
            "Expected a design from svydesign or svrepdesign, not "
            f"{listing(classes or [source.type])}."
            + " Update it in R with as.svydesign2."
            * ("survey.design" in classes)
        )
    lonely_psu = lonely_psu or (source.attribute(LONELY_ATTRIBUTE) or ["fail"])[0]
    check_option("lonely_psu", lonely_psu, LONELY_PSU)
    try:
        table = Table(frame_from_r(source["variables"]))
        if "svyrep.design" in classes:
            design = _replicated(source, table)
        else:
            design = _linearised(source, table, lonely_psu, first_stage)
    except SurveyError:
        raise
    except (LookupError, ValueError, TypeError, AttributeError) as error:
        raise DesignError(
            f"The R design is incomplete or damaged ({error!r}). Make it again in R."
        ) from error
    # R's own object, less the data, is what a cross-check starts from.
    parts = zip(source.attribute("names"), source.values, strict=True)
    skeleton = replace(source, values=[None if name == "variables" else at for name, at in parts])
    return replace(design, _history=(Step("from_r", {"skeleton": skeleton}),))


def _checked_weights(weights: Floats, table: Table) -> Floats:
    if weights.shape != (len(table),) or not len(table):
        raise DesignError(f"The R design has {len(table)} rows, and {weights.size} weights.")
    if not np.isfinite(weights).all():
        raise DesignError("The R design has missing or infinite weights. Correct them in R.")
    return weights


def _linearised(source: RObject, table: Table, lonely_psu: str, first_stage: bool) -> Design:
    with np.errstate(divide="ignore"):
        weights = _checked_weights(1 / source["prob"].numbers().ravel(), table)
    sampling: Sampling
    if "pps" in source.classes:
        sampling = _joint(source, len(table), lonely_psu)
    else:
        brewer = bool(source.scalar("pps") or source["fpc"].scalar("pps"))
        stages = _stages(source, len(table), brewer)
        sampling = Multistage(stages[:1] if first_stage else stages, lonely_psu, brewer)
    records = source.get("postStrata")
    adjustments = None
    if records and len(records.values):
        adjustments = Adjustments(None, (), projections_from_r(records.values), None)
    return LinearisedDesign(
        _table=table, _weights=weights, _sampling=sampling, _adjustments=adjustments
    )


def _labels(frame: RObject) -> list[pd.Series]:
    columns = [column_from_r(column) for column in frame.values]
    if any(column is None or column.hasnans for column in columns):
        raise DesignError("The R design has missing strata or clusters. Correct them in R.")
    return columns


def _stages(source: RObject, size: int, brewer: bool) -> tuple[Stage, ...]:
    stages = number_stages(_labels(source["cluster"]), _labels(source["strata"]), size, nest=True)
    sampled = source["fpc"]["sampsize"].numbers().reshape(size, -1)
    population = source["fpc"].get("popsize")
    fractions = (
        sampled * 0 if population is None else sampled / population.numbers().reshape(size, -1)
    )
    result = []
    for number, stage in enumerate(stages):
        count = len(stage.sample_size)
        group, groups = (stage.unit, len(stage.fraction)) if brewer else (stage.stratum, count)
        fraction, odd = constant_within(fractions[:, number], group, groups)
        if odd is not None:
            raise DesignError(
                f"The R design's fpc varies within {stage.name(stage.stratum[odd])} at stage "
                f'{number + 1}. Correct it in R, or give pps = "brewer" there.'
            )
        stage = replace(stage, fraction=fraction if brewer else fraction[stage.stratum_of_unit])
        if not source.scalar("has.strata"):
            stage = replace(stage, labels=None)
        # R's subset() drops rows, and remembers how many units there were.
        sizes = constant_within(sampled[:, number], stage.stratum, count)[0].astype(np.intp)
        result.append(
            stage if (sizes == stage.sample_size).all() else stage.with_sample_size(sizes)
        )
    return tuple(result)


def _joint(source: RObject, size: int, lonely_psu: str) -> Sampling:
    """R keeps 1 − π_i π_j / π_ij, with 1 − π_i on the diagonal."""
    (record,) = source["dcheck"].values
    strata = _labels(source["strata"]) if source.scalar("has.strata") else []
    (stage,) = number_stages(_labels(RObject("list", [record["id"]])), strata, size, nest=False)
    if RHC_ATTRIBUTE in source.attributes:
        own, group, sizes = source.attributes[RHC_ATTRIBUTE].numbers().T
        return RaoHartleyCochran.of(stage, own, group, sizes)
    yates_grundy = source.scalar("variance") == "YG"
    held = record["dcheck"]
    if held.classes == ["ddiMatrix"] and not yates_grundy:
        stage = replace(stage, fraction=1 - held.attributes["x"].numbers())
        return Pairwise((stage,), lonely_psu, POISSON, BlockFactors())
    if len(stage.fraction) > MOST_JOINT_UNITS:
        raise SizeLimitError(
            f"A PPS design from R may have {MOST_JOINT_UNITS:,} PSUs, not {len(stage.fraction):,}. "
            "Describe it here with svydesign, which needs no matrix."
        )
    factors = 1 - _dense(held)
    if factors.shape != (len(stage.fraction),) * 2:
        raise DesignError("The R design's joint probabilities do not have a row for each PSU.")
    # R's subset() blanks the diagonal outside the domain, but a jackknife needs those PSUs too.
    if source.get("postStrata") is None:
        outside = np.isinf(source["prob"].values)
        chance = source["allprob"].numbers().reshape(size, -1).prod(axis=1).clip(max=1)
        blank = outside & (np.diag(factors)[stage.unit] == 1)
        factors[stage.unit[blank], stage.unit[blank]] = chance[blank]
    stage = replace(stage, fraction=np.diag(factors).copy())
    among = MatrixFactors(np.arange(len(factors)), factors)
    return Pairwise((stage,), lonely_psu, "joint probabilities from R", among, yates_grundy)


def _dense(matrix: RObject) -> Floats:
    """Write out a base matrix, or one of the Matrix package's."""
    from scipy import sparse

    if matrix.type != "S4":
        return matrix.numbers()
    (kind,), slots = matrix.classes, matrix.attributes
    shape, values = tuple(slots["Dim"].values), slots["x"].numbers()
    full: Any
    if kind in ("dsCMatrix", "dgCMatrix"):
        full = sparse.csc_array((values, slots["i"].values, slots["p"].values), shape=shape)
        full.check_format()
        full = full.toarray()
    elif kind in ("dsTMatrix", "dgTMatrix"):
        full = sparse.coo_array((values, (slots["i"].values, slots["j"].values)), shape).toarray()
    elif kind in ("dsyMatrix", "dgeMatrix", "dpoMatrix"):
        full = values.reshape(shape, order="F")
    elif kind == "ddiMatrix":
        full = np.diag(values)
    else:
        raise DesignError(f"Joint probabilities held as a {kind} are not supported.")
    if "uplo" in slots:
        upper = np.triu(full if matrix.attribute("uplo") == ["U"] else full.T)
        full = upper + np.triu(upper, 1).T
    return np.asarray(full)


def _replicated(source: RObject, table: Table) -> Design:
    weights = _checked_weights(source["pweights"].numbers().ravel(), table)
    held, index = source["repweights"], None
    if "repweights_compressed" in held.classes:
        held, index = held["weights"], held["index"].values.astype(np.intp) - 1
    matrix = held.numbers()
    stored = StoredWeights(matrix, index, None if source.scalar("combined.weights") else weights)
    if stored.shape[0] != len(table) or not np.isfinite(matrix).all():
        raise DesignError("The R design lacks some replicate weights. Correct them in R.")
    replication = Replication(
        str(source.scalar("type")),
        stored,
        float(source.scalar("scale")),
        np.broadcast_to(source["rscales"].numbers().ravel(), stored.shape[1]).copy(),
        mse=bool(source.scalar("mse")),
        rho=source.scalar("rho") or None,
    )
    design = ReplicateDesign(_table=table, _weights=weights, _replication=replication)
    degf = source.get("degf")
    if degf is None or (degf.values[0] == design.degf() and not any(degf.attribute("set-by-user"))):
        return design
    stated = float(degf.values[0])
    return replace(design, _stated_degf=int(stated) if stated.is_integer() else stated)
