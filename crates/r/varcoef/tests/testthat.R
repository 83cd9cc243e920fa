library(testthat)
library(varcoef)

test_check("varcoef")
