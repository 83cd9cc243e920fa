# mgcv's penalised splines. varcoef gives the points, and scores the curve as it does its own.
suppressPackageStartupMessages(library(mgcv))

analyse <- function(sample, settings) {
  fit <- gam(y ~ s(z) + s(z, by = x), data = sample, method = "REML")
  slope <- predict(fit, data.frame(z = settings$at, x = 1), type = "terms", terms = "s(z):x", se.fit = TRUE)
  list(estimate = slope$fit, se = slope$se.fit)
}
