fit <- curve_fit(at = c(-1, 0.5))

test_that("residuals are aligned with the rows passed in", {
  shuffled <- panel[order(panel$u), ]
  shuffled$x1[c(3, 50)] <- NA
  linear <- linear_fit(y ~ x1 | unit, shuffled)
  reference <- lm(y ~ x1 + factor(unit), shuffled, na.action = na.exclude)
  expect_equal(residuals(linear), unname(residuals(reference)))
  expect_equal(predict(linear), unname(fitted(reference)))
  expect_identical(nobs(linear), nrow(panel) - 2L)
})

test_that("coefficients are the constants and then the curves' points", {
  expect_named(coef(fit), c("x2", "x1[u = -1]", "x1[u = 0.5]", "(intercept)[u = -1]", "(intercept)[u = 0.5]"))
  expect_equal(rownames(confint(fit, "x1")), c("x1[u = -1]", "x1[u = 0.5]"))
  expect_equal(unname(confint(fit)), unname(as.matrix(tidy(fit, "all")[c("conf.low", "conf.high")])))
  expect_equal(summary(fit)$curves, fit$curves)
  expect_equal(glance(fit)$n.units, 16)
})

test_that("a saved fit prints, and gives other levels and points", {
  path <- tempfile()
  saveRDS(fit, path)
  restored <- readRDS(path)
  expect_identical(restored, fit, ignore_formula_env = TRUE)
  expect_output(print(restored), "Effect of x1")
  expect_identical(confint(restored, level = 0.8), confint(curve_fit(at = c(-1, 0.5), confidence = 0.8)))
  expect_identical(predict(restored, at = 1 / 3), tidy(curve_fit(at = 1 / 3), "curves"))
  expect_identical(predict(restored, at = 1 / 3)$at[1], 1 / 3)
})

test_that("new data give the curves, unless z depends on other rows", {
  fit_along <- function(z) quietly(vc_fit(y ~ x1 | unit, panel, z = z, method = "profile"))
  two <- fit_along(~ tanh(u) + x2)
  expect_equal(predict(two, data.frame(u = c(1, 0), x2 = 0.5)), predict(two, at = cbind(tanh(c(1, 0)), 0.5)))
  expect_equal(refusal(predict(fit_along(~ scale(u)), panel[1:3, ]))$argument, "newdata")
  expect_match(conditionMessage(refusal(predict(linear_fit(y ~ x1 | unit), panel))), "cannot be predicted")
})

test_that("a test is an htest, and the number of threads changes nothing", {
  on_threads <- function(count) vc_test(y ~ x1 | unit, panel, z = ~u, method = "varying", threads = count)
  test <- on_threads(1)
  expect_s3_class(test, c("varcoef_test", "htest"), exact = TRUE)
  expect_equal(test$data.name, "y ~ x1 | unit in panel")
  expect_named(tidy(test), c("statistic", "p.value", "method", "alternative"))
  expect_equal(glance(test)$draws, 999)
  expect_identical(on_threads(3), test)
})

test_that("a figure has a panel for each curve, with its bands and the data's distribution", {
  panels <- fit_figure(curve_fit(), c("x1", "(intercept)"), NULL)$panels
  expect_length(panels, 2)
  expect_length(fit_figure(curve_fit(), NULL, NULL)$panels, 1)
  areas <- lapply(Filter(function(layer) layer$shape == "area", panels[[1]]$layers), `[[`, "y")
  expect_length(areas, 3)
  expect_lt(min(areas[[1]]), min(areas[[2]]))
  expect_lt(max(areas[[3]]), min(areas[[1]]))
})

test_that("ggplot2 has the limits and the ticks of the description", {
  skip_if_not_installed("ggplot2")
  fit <- curve_fit()
  built <- ggplot2::ggplot_build(ggplot2::autoplot(fit, c("x1", "(intercept)")))$layout$panel_params
  described <- fit_figure(fit, c("x1", "(intercept)"), NULL)$panels
  expect_equal(lapply(built, `[[`, "y.range"), lapply(described, function(panel) panel$y$limits))
  expect_equal(built[[2]]$y$get_labels(), ticks_of(described[[2]]$y)$labels)
})

test_that("every kind of result is drawn, and the device's settings are put back", {
  skip_if_not_installed("ggplot2")
  run <- function(command, method, ...) {
    quietly(command(y ~ x1, panel, unit = ~unit, time = ~time, method = method, ...))
  }
  results <- list(
    fit, run(vc_fit, "ccep"), run(vc_fit, "sieve"), run(vc_fit, "lcce", z = ~u), run(vc_fit, "profile", z = ~ u + x2),
    run(vc_test, "varying", z = ~u), run(vc_calibrate, "varying", z = ~u, reps = 20, draws = 19),
    run(vc_calibrate, "lccep", z = ~u, reps = 20), run(vc_calibrate, "lsdv", reps = 20),
    vc_replicate("cfx/table3", reps = 2, only = list(n = 50))
  )
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  settings <- graphics::par(c("mfrow", "mar", "oma", "cex"))
  for (result in results) {
    expect_silent(plot(result))
    expect_silent(print(ggplot2::autoplot(result)))
    expect_equal(nrow(glance(result)), 1)
    expect_gt(nrow(tidy(result)), 0)
  }
  expect_equal(graphics::par(names(settings)), settings)
})

test_that("the conditions of `only` hold together", {
  part <- vc_replicate("cfx/table3", reps = 2, only = list(n = 50, t = c(6, 12)))$summary
  expect_equal(unique(part[c("n", "t")]), data.frame(n = 50, t = c(6, 12)), ignore_attr = TRUE)
})

test_that("the method may be left out", {
  expect_identical(coef(quietly(vc_fit(y ~ x1 | unit, panel, z = ~u, controls = ~x2, at = c(-1, 0.5)))), coef(fit))
  expect_equal(glance(vc_fit(y ~ x1 | unit, panel))$method, "lsdv")
  expect_equal(unique(vc_fit(y ~ 1 | unit, panel, z = ~u)$curves$term), "(intercept)")
  expect_match(vc_test(y ~ x1 | unit, panel, z = ~u, linear = ~x1, draws = 19)$report$null, "x1 is linear in u")
  found <- quietly(vc_calibrate(y ~ x1 | unit, panel, z = ~u, reps = 20, draws = 19))
  expect_equal(glance(found)[c("method", "placebos")], data.frame(method = "varying", placebos = 20))
})

test_that("z may be a date", {
  series <- vc_simulate("zhang/regression", t = 80)
  series$day <- seq(as.Date("2000-01-01"), by = "month", length.out = 80)
  dated <- vc_fit(y ~ x, series, z = ~day, time = ~day)
  expect_equal(range(dated$curves$period), c("2000-01", "2006-08"))
  expect_true("x[day = 2001-07]" %in% names(coef(dated)))
  expect_equal(unique(predict(dated, series[c(19, 37), ])$at), c(2001.5, 2003))
})

test_that("tidy() has broom's columns, unique terms, and lm()'s names", {
  panel$group <- letters[1 + panel$unit %% 3]
  rows <- tidy(curve_fit(at = c(-1, 1)))
  expect_named(rows, c("term", "estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high"))
  points <- c("average", "u = -1", "u = 1", "change, u from -1 to 1", "slope in u")
  expect_equal(rows$term, c(sprintf("x1[%s]", points), "x2"))
  expect_equal(rows$p.value < 0.05, rows$conf.low * rows$conf.high > 0)
  expect_equal(c(confint(curve_fit(), "x1[average]")), c(rows$conf.low[1], rows$conf.high[1]))
  formula <- y ~ x1 * x2 + group + factor(time)
  ours <- tidy(linear_fit(formula, panel[names(panel) != "unit"]))
  expect_equal(stats::setNames(ours$estimate, ours$term), coef(lm(formula, panel)))
})

test_that("vcov() is the clustered sandwich for constants, and holds a curve's differences", {
  plain <- lm(y ~ x1 + x2, panel)
  design <- model.matrix(plain)
  half <- rowsum(design * residuals(plain), panel$unit) %*% solve(crossprod(design))
  expected <- crossprod(half) * 16 / 15 * (nrow(design) - 1) / (nrow(design) - 3)
  panel$firm <- panel$unit
  fit <- linear_fit(y ~ x1 + x2, panel[c("y", "x1", "x2", "firm")], cluster = ~firm)
  expect_equal(unname(vcov(fit)), unname(expected))

  fit <- curve_fit(at = c(-1, 1))
  covariance <- vcov(fit)
  expect_equal(dimnames(covariance), rep(list(names(coef(fit))), 2))
  contrast <- c(0, -1, 1, 0, 0)
  expect_equal(sqrt(drop(contrast %*% covariance %*% contrast)), fit$differences$standard_error[1], tolerance = 1e-6)
  expect_gte(min(eigen(covariance)$values), 0)
})

test_that("update() changes either side of the bar, or an argument", {
  fit <- vc_fit(y ~ x1 + x1^2 | unit, panel)
  expect_equal(deparse1(formula(update(fit, . ~ . + x2 | . + time))), "y ~ x1 + x1^2 + x2 | unit + time")
  expect_equal(coef(update(fit, exp(.) ~ . - x1)), coef(vc_fit(exp(y) ~ x1^2 | unit, panel)))
  expect_equal(deparse1(formula(update(fit, . ~ . | 0))), "y ~ x1 + x1^2")
  expect_equal(nobs(update(fit, subset = time > 4)), 16 * 10)
  expect_equal(coef(update(update(fit, z = ~u), z = NULL)), coef(fit))
})

test_that("augment() lines up with the data, and toLatex() takes the labels", {
  panel$x2[3] <- NA
  panel$u <- rank(panel$u)
  fit <- quietly(vc_fit(y ~ x1 | unit, panel, z = ~u, controls = ~x2, labels = c(x1 = "R&D", title = "Returns")))
  expect_equal(with(augment(fit), .fitted + .resid), replace(panel$y, 3, NA))
  expect_named(augment(fit, panel), c(names(panel), ".fitted", ".resid"))
  expect_equal(refusal(augment(fit, newdata = panel))$argument, "data")
  expect_match(toLatex(fit), "Effect of R\\&D", fixed = TRUE, all = FALSE)
})
