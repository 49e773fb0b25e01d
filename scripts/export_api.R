# Writes the bundled California school data from R's survey package. Run from the project's root.
data(api, package = "survey")
write <- function(frame, name) {
  numeric <- vapply(frame, is.double, logical(1))
  # The weights are single-precision values, which need 17 digits to come back unchanged.
  frame[numeric] <- lapply(frame[numeric], function(x) ifelse(is.na(x), NA, sprintf("%.17g", x)))
  path <- file.path("pysurveyrank", "datasets", paste0(name, ".csv"))
  write.csv(frame, path, row.names = FALSE, na = "", quote = which(!numeric))
}
for (name in c("apistrat", "apisrs", "apiclus1", "apiclus2")) {
  frame <- get(name)
  frame[] <- lapply(frame, function(x) if (is.array(x)) as.vector(x) else x)
  write(frame, name)
}
write(apipop[c("snum", "dnum", "cnum", "stype", "api00", "api99", "meals", "ell", "mobility",
               "full", "enroll", "api.stu", "sch.wide", "comp.imp", "awards")], "apipop")
