svykendall <- function(x, design, variant = "b", pairs = "product", variance = "auto",
                       na.rm = FALSE, ...) {
  options <- list(variant = variant, pairs = pairs, variance = variance, na_rm = na.rm)
  statistic <- if (variant %in% c("a", "b", "c")) paste0("tau-", variant) else variant
  estimate("svykendall", statistic, design, formula_columns(x, design), options, ...)
}

svyspearman <- function(x, design, variance = "auto", na.rm = FALSE, ...) {
  options <- list(variance = variance, na_rm = na.rm)
  estimate("svyspearman", "rho", design, formula_columns(x, design), options, ...)
}

svyrankcor <- function(x, design, method = "kendall", variant = "b", pairs = "product",
                       variance = "auto", na.rm = FALSE, use = NULL, ...) {
  options <- list(
    method = method, variant = variant, pairs = pairs, variance = variance, na_rm = na.rm, use = use
  )
  estimate("svyrankcor", method, design, formula_columns(x, design), options, ...)
}

svyrankreg <- function(formula, design, scores = "wilcoxon", weighting = "pairs",
                       na.rm = FALSE, ...) {
  columns <- model_columns(formula_columns(formula, design, drop.unused.levels = TRUE))
  options <- list(scores = scores, weighting = weighting, na_rm = na.rm)
  estimate("svyrankreg", "coefficient", design, columns, options, ...)
}

svyranktotal <- function(formula, design, population, scores = "wilcoxon", weighting = "pairs",
                         variance = "auto", mean = FALSE, na.rm = FALSE, ...) {
  # svyby always passes deff, and gives every group the same arguments.
  if ("deff" %in% names(list(...)) && !is.function(population)) {
    stop(
      "In svyby each group needs its own totals. Give population as a function of the ",
      "group's rows: see ?svyranktotal.",
      call. = FALSE
    )
  }
  frame <- formula_columns(formula, design)
  columns <- model_columns(frame)
  options <- list(
    population = population_totals(population, frame, design),
    scores = scores, weighting = weighting, variance = variance, mean = mean, na_rm = na.rm
  )
  estimate("svyranktotal", if (mean) "mean" else "total", design, columns, options, ...)
}
