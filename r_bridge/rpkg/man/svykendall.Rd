\name{svykendall}
\alias{svykendall}
\alias{svyspearman}
\alias{svyrankcor}
\title{Rank correlations for complex surveys}
\description{
Estimate Kendall's or Spearman's correlation in the population, with its design-based standard
error. \code{svyrankcor} does so for every pair of several variables.
}
\usage{
svykendall(x, design, variant = "b", pairs = "product", variance = "auto",
           na.rm = FALSE, ...)
svyspearman(x, design, variance = "auto", na.rm = FALSE, ...)
svyrankcor(x, design, method = "kendall", variant = "b", pairs = "product",
           variance = "auto", na.rm = FALSE, use = NULL, ...)
}
\arguments{
\item{x}{A formula such as \code{~x + y}, of numbers, dates or ordered factors.}
\item{design}{A design from \code{\link[survey]{svydesign}} or \code{\link[survey]{svrepdesign}}.}
\item{variant}{How ties count: \code{"b"}, \code{"a"}, \code{"c"}, \code{"gamma"}, \code{"somers"}
  (the second variable given the first) or \code{"ctat"} (the symmetric Somers' d).}
\item{pairs}{A pair's weight is the \code{"product"} of its two weights, or the inverse of its
  \code{"joint"} probability.}
\item{variance}{\code{"auto"} is the design's own. The \code{"jackknife"} is safer with few PSUs.}
\item{na.rm}{Leave out rows with a missing value, as a domain.}
\item{method}{\code{"kendall"}, \code{"spearman"} or \code{"pearson"}.}
\item{use}{\code{"pairwise"} keeps for each pair the rows that have both its variables.}
\item{\dots}{\code{influence} and \code{return.replicates}, which \code{\link[survey]{svyby}} passes.}
}
\value{
A \code{svystat}, or a \code{svrepstat} for a replicate design. \code{confint} on it is symmetric,
and can pass 1 or -1; the examples show the interval on Fisher's scale.
}
\examples{
data(api)
design <- svydesign(~1, strata = ~stype, weights = ~pw, fpc = ~fpc, data = apistrat)
tau <- svykendall(~api00 + meals, design)
tanh(confint(svycontrast(tau, quote(log((1 + `api00:meals`) / (1 - `api00:meals`)) / 2)),
             df = degf(design)))

by_type <- svyby(~api00 + meals, ~stype, design, svykendall, covmat = TRUE)
svycontrast(by_type, c(E = 1, H = -1))
}
