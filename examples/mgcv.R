# mgcv's penalised splines on the coverage audit's series, scored as varcoef scores its own curves.
suppressPackageStartupMessages(library(mgcv))

curves <- list(
  constant = function(z) 1, line = function(z) 1 + 0.3 * z, gentle = sin,
  wiggly = function(z) sin(2 * z) + 1.5 * exp(-2 * z^2), peaked = function(z) 2 / (1 + 6 * (z - 0.4)^2)
)

analyse <- function(sample, settings) {
  fit <- gam(y ~ s(z) + s(z, by = x), data = sample, method = "REML")
  ends <- quantile(sample$z, c(0.05, 0.95))
  at <- seq(ends[1], ends[2], length.out = 25)
  slope <- predict(fit, data.frame(z = at, x = 1), type = "terms", terms = "s(z):x", se.fit = TRUE)
  error <- slope$fit - curves[[settings$curve]](at)
  reach <- qnorm(0.975) * slope$se.fit
  list(curve_rmse = sqrt(mean(error^2)), pointwise_coverage = mean(abs(error) <= reach), width = 2 * mean(reach))
}
