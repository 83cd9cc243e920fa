panel <- vc_simulate("cfx/test", n = 16, t = 14, seed = 2)

quietly <- function(code) {
  suppressWarnings(code, classes = "varcoef_warning")
}

linear_fit <- function(formula, data = panel, ...) {
  quietly(vc_fit(formula, data, method = "lsdv", ...))
}

slopes <- function(formula, data = panel, ...) {
  estimates <- coef(linear_fit(formula, data, ...))
  unname(estimates[names(estimates) != "(intercept)"])
}

lm_slopes <- function(formula, data = panel) {
  estimates <- coef(lm(formula, data))
  unname(estimates[!grepl("^\\(Intercept|^factor\\((unit|time)", names(estimates))])
}

curve_fit <- function(...) {
  quietly(vc_fit(y ~ x1 | unit, panel, z = ~u, controls = ~x2, method = "profile", ...))
}

refusal <- function(code) {
  testthat::expect_error(code, class = "varcoef_error")
}
