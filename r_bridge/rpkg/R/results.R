# Run an estimator, and shape the reply as survey's own estimators do, so that svyby can use it.
estimate <- function(estimator, statistic, design, columns, options,
                     deff = FALSE, influence = FALSE, return.replicates = FALSE) {
  if (!isFALSE(deff)) stop("Design effects are not defined for rank statistics.", call. = FALSE)
  replicated <- inherits(design, "svyrep.design")
  if (influence && !replicated && identical(options$variance, "jackknife")) {
    stop("For jackknife covariances, convert the design with as.svrepdesign.", call. = FALSE)
  }
  reply <- ask_python(estimator, design, columns, options, influence)
  terms <- reply$terms
  result <- structure(
    reply$coef,
    names = terms,
    var = structure(reply$vcov, dimnames = list(terms, terms)),
    statistic = statistic,
    class = if (replicated) "svrepstat" else "svystat"
  )
  if (!is.null(reply$influence)) {
    attr(result, "influence") <- structure(reply$influence, dimnames = list(NULL, terms))
  }
  if (!(replicated && return.replicates)) {
    return(result)
  }
  replicates <- structure(
    drop(structure(reply$replicates, dimnames = list(NULL, terms))),
    scale = design$scale, rscales = design$rscales, mse = design$mse
  )
  structure(list(mean = unclass(result), replicates = replicates), class = "svrepstat")
}
