svykendall <- function(x, design, variant = "b", pairs = "product", variance = "auto",
                       na.rm = FALSE, ...) {
  options <- list(variant = variant, pairs = pairs, variance = variance, na_rm = na.rm)
  statistic <- if (variant %in% c("a", "b", "c")) paste0("tau-", variant) else variant
  estimate("svykendall", statistic, design, listed_columns(x, design), options, ...)
}

svyspearman <- function(x, design, variance = "auto", na.rm = FALSE, ...) {
  options <- list(variance = variance, na_rm = na.rm)
  estimate("svyspearman", "rho", design, listed_columns(x, design), options, ...)
}

svyrankcor <- function(x, design, method = "kendall", variant = "b", pairs = "product",
                       variance = "auto", na.rm = FALSE, use = NULL, ...) {
  options <- list(
    method = method, variant = variant, pairs = pairs, variance = variance, na_rm = na.rm, use = use
  )
  estimate("svyrankcor", method, design, listed_columns(x, design), options, ...)
}

svyrankreg <- function(formula, design, scores = "wilcoxon", weighting = "pairs",
                       na.rm = FALSE, ...) {
  seen <- with_seen_levels(formula_columns(formula, design), design)
  if (is_in_svyby(...)) check_same_terms(seen, design)
  columns <- model_columns(seen)
  options <- list(scores = scores, weighting = weighting, na_rm = na.rm)
  estimate("svyrankreg", "coefficient", design, columns, options, ...)
}

svyranktotal <- function(formula, design, population, scores = "wilcoxon", weighting = "pairs",
                         variance = "auto", mean = FALSE, na.rm = FALSE, ...) {
  if (is_in_svyby(...) && !is.function(population)) {
    stop(
      "In svyby each group needs its own totals. Give population as a function of the ",
      "group's rows: see ?svyranktotal.",
      call. = FALSE
    )
  }
  frame <- formula_columns(formula, design)
  if (is.function(population)) {
    weighted <- stats::weights(design, "sampling") != 0
    population <- population(design$variables[weighted, , drop = FALSE])
  }
  # Totals follow all of a factor's levels, as in calibrate.
  if (is.data.frame(population)) frame <- with_seen_levels(frame, design)
  columns <- model_columns(frame)
  options <- list(
    population = population_totals(population, frame),
    scores = scores, weighting = weighting, variance = variance, mean = mean, na_rm = na.rm
  )
  estimate("svyranktotal", if (mean) "mean" else "total", design, columns, options, ...)
}
