\name{svyrankreg}
\alias{svyrankreg}
\alias{svyranktotal}
\title{Rank regression, and the rank estimator of a total}
\description{
\code{svyrankreg} fits a linear model by ranks, so that outliers in the response have little pull.
\code{svyranktotal} estimates a total as GREG does, but with those coefficients.
}
\usage{
svyrankreg(formula, design, scores = "wilcoxon", weighting = "pairs",
           na.rm = FALSE, ...)
svyranktotal(formula, design, population, scores = "wilcoxon", weighting = "pairs",
             variance = "auto", mean = FALSE, na.rm = FALSE, ...)
}
\arguments{
\item{formula}{A model formula with an intercept.}
\item{design}{A design from \code{\link[survey]{svydesign}} or \code{\link[survey]{svrepdesign}}.}
\item{population}{The totals of the model matrix, as \code{\link[survey]{calibrate}} takes them; a
  data frame of all units; or a function that gives either from the sampled rows. In
  \code{\link[survey]{svyby}} it must be a function, since each group has its own totals.}
\item{scores}{\code{"wilcoxon"}, \code{"sign"} or \code{"normal"}.}
\item{weighting}{\code{"pairs"} estimates the population's slopes. \code{"expanded"} is the fit of
  Gutierrez and Breidt (2009).}
\item{variance}{\code{"auto"}, \code{"residual"} or \code{"jackknife"}.}
\item{mean}{Divide by the size of the population.}
\item{na.rm}{Leave out rows with a missing value. The others stand for the whole population.}
\item{\dots}{\code{influence} and \code{return.replicates}, which \code{svyby} passes.}
}
\value{A \code{svystat}, or a \code{svrepstat} for a replicate design.}
\examples{
data(api)
design <- svydesign(~1, strata = ~stype, weights = ~pw, fpc = ~fpc, data = apistrat)
svyrankreg(api00 ~ api99, design)
svyranktotal(api00 ~ api99, design, c(6194, 3914069))

own_schools <- function(rows) apipop[apipop$stype == rows$stype[1], ]
svyby(api00 ~ api99, ~stype, design, svyranktotal, population = own_schools)
}
