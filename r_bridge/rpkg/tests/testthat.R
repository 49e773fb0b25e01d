library(testthat)
library(pysurveyrank)

test_check("pysurveyrank")
