# R evaluates the formula, so that Python gets only the columns that it needs.
formula_columns <- function(formula, design, ...) {
  if (!inherits(design, c("survey.design", "svyrep.design"))) {
    stop("design must come from svydesign or svrepdesign.", call. = FALSE)
  }
  if (!is.data.frame(design$variables)) {
    stop("Two-phase and database-backed designs are not supported.", call. = FALSE)
  }
  if (!inherits(formula, "formula")) stop("Give a formula, such as ~x + y.", call. = FALSE)
  stats::model.frame(formula, design$variables, na.action = stats::na.pass, ...)
}

# The response, and then the columns of the model matrix after its intercept.
model_columns <- function(frame) {
  terms <- attr(frame, "terms")
  if (!attr(terms, "response") || !attr(terms, "intercept") || !is.null(attr(terms, "offset"))) {
    stop("Give a formula such as y ~ x, with an intercept and no offset.", call. = FALSE)
  }
  covariates <- stats::model.matrix(terms, frame)[, -1, drop = FALSE]
  cbind(frame[1], as.data.frame(covariates, optional = TRUE))
}

population_totals <- function(population, frame, design) {
  if (is.function(population)) {
    weighted <- stats::weights(design, "sampling") != 0
    population <- population(design$variables[weighted, , drop = FALSE])
  }
  if (is.data.frame(population)) {
    terms <- stats::delete.response(attr(frame, "terms"))
    units <- stats::model.frame(terms, population,
      na.action = stats::na.fail, xlev = stats::.getXlevels(terms, frame)
    )
    contrasts <- attr(stats::model.matrix(terms, frame), "contrasts")
    return(colSums(stats::model.matrix(terms, units, contrasts.arg = contrasts)))
  }
  if (!is.numeric(population)) {
    stop("population must be totals, a data frame of all units, or a function.", call. = FALSE)
  }
  population
}
