# Requests cross as raw vectors, which every version of reticulate and numpy can pass.

python_module <- function() {
  recorded <- system.file("python-path", package = "pysurveyrank")
  chosen <- reticulate::py_available() || nzchar(Sys.getenv("RETICULATE_PYTHON"))
  if (!chosen && nzchar(recorded)) {
    python <- readLines(recorded, encoding = "UTF-8")
    if (file.exists(python)) reticulate::use_python(python, required = TRUE)
  }
  tryCatch(
    reticulate::import("r_bridge.hosted"),
    error = function(error) {
      stop(
        "The Python in use has no pysurveyrank (", trimws(conditionMessage(error)), "). ",
        "Restart R with RETICULATE_PYTHON set to one that has.",
        call. = FALSE
      )
    }
  )
}

# The design, with `columns` as its only data.
with_columns <- function(design, columns) {
  classes <- class(design)
  design <- unclass(design)
  design$call <- NULL
  design$variables <- columns
  structure(design, class = classes)
}

ask_python <- function(estimator, design, columns, options, influence) {
  for (name in names(options)) {
    value <- options[[name]]
    is_single <- (is.character(value) || is.logical(value)) && length(value) == 1 && !is.na(value)
    if (!(is_single || is.null(value) || name == "population")) {
      stop(sub("_", ".", name), " must be one string or logical value.", call. = FALSE)
    }
  }
  request <- list(
    protocol = 1L,
    estimator = estimator,
    design = with_columns(design, columns),
    options = options,
    influence = influence,
    settings = list(
      lonely_psu = getOption("survey.lonely.psu", "fail"),
      ultimate_cluster = isTRUE(getOption("survey.ultimate.cluster")),
      adjust_domain_lonely = isTRUE(getOption("survey.adjust.domain.lonely"))
    )
  )
  bytes <- serialize(request, NULL, refhook = function(environment) "")
  reply <- unserialize(python_module()$answer(bytes))
  if (!is.null(reply$error)) stop(reply$error, call. = FALSE)
  for (text in reply$warnings) warning(text, call. = FALSE)
  for (text in setdiff(reply$notes, reply$warnings)) message("Note: ", text)
  reply
}
