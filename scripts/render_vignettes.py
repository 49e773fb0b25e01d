"""Run the vignettes into vignettes/_site: with Quarto if it is there, or with knitr and pandoc."""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import r_bridge

SOURCE = Path(__file__).parent.parent / "vignettes"
SITE = SOURCE / "_site"

KNIT = """
page <- commandArgs(TRUE)
knitr::opts_chunk$set(error = FALSE, comment = "", fig.cap = "", fig.path = paste0(page[2], "-"))
knitr::opts_knit$set(rmarkdown.pandoc.to = "html", root.dir = getwd())
invisible(knitr::knit(page[1], paste0(page[2], ".md"), quiet = TRUE))
"""


def knit(page: Path) -> None:
    """Render one page in an R of its own."""
    markdown = SITE / f"{page.stem}.md"
    subprocess.run(["Rscript", "-e", KNIT, page, page.stem], cwd=SITE, check=True)
    options = ["--standalone", "--css", "style.css", "--output", markdown.with_suffix(".html")]
    subprocess.run(["pandoc", markdown, *options], check=True)
    markdown.unlink()
    print(f"Rendered {page.stem}.html")


def render(pages: list[Path]) -> None:
    """Render the pages, with the R package installed in a library of their own."""
    with tempfile.TemporaryDirectory() as library:
        r_bridge.install_r_package(library)
        libraries = os.pathsep.join(filter(None, [library, os.environ.get("R_LIBS")]))
        os.environ.update(R_LIBS=libraries, RETICULATE_PYTHON=sys.executable)
        if shutil.which("quarto"):
            subprocess.run(["quarto", "render", SOURCE], check=True)
            return
        SITE.mkdir(exist_ok=True)
        shutil.copy(SOURCE / "style.css", SITE)
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
            list(pool.map(knit, pages))


if __name__ == "__main__":
    try:
        render([Path(name).resolve() for name in sys.argv[1:]] or sorted(SOURCE.glob("*.qmd")))
    except subprocess.CalledProcessError:
        sys.exit("A vignette failed. Its error is above.")
    except r_bridge.RError as error:
        sys.exit(str(error))
