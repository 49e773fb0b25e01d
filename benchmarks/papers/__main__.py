"""Run the papers' studies: all of them, or those named on the command line."""

from benchmarks.papers import (
    chaudhuri_dutta,
    gutierrez_breidt,
    inclusion_time,
    independence,
    oyeka,
    yanagawa,
)
from benchmarks.report import Study, run_studies

STUDIES: dict[str, Study] = {
    "chaudhuri-dutta": chaudhuri_dutta.study,
    "inclusion-time": inclusion_time.study,
    "gutierrez-breidt": gutierrez_breidt.study,
    "yanagawa": yanagawa.study,
    "oyeka": oyeka.study,
    "independence": independence.study,
}

if __name__ == "__main__":
    run_studies("benchmarks.papers", STUDIES, replications=2_000)
