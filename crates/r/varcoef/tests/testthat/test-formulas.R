test_that("terms mean what they mean in lm()", {
  outside <- cos(seq_len(nrow(panel)))
  power <- 3
  sides <- c(
    "x1 * x2", "(x1 + x2 + u)^2 - x1:u", "I(x1 + 1):x2", "I(-x1^2) + I(1 / (2 + exp(x2)))", "I(x1 - (x2 - u))",
    "log(abs(x1), 2) + scale(x2)", "ifelse(x1 > 0, 1, 0) + pmax(x2, 0)", "I(x1 / max(x1, x2))", "round(time / 2)",
    "outside + I(x1^power)", "outside:x1 + I(u > 0) * x2", "cut(u, 3)", "as.factor(time %% 3)",
    "I(2L * x1):scale(u)", "relevel(factor(time %% 3), '2')",
    "poly(x1, 3) + x2", "splines::ns(x1, 3):x2", "x1 * factor(floor(time / 5))", "x1:factor(time %% 3)", "x1:I(u > 0)"
  )
  for (side in sides) {
    expected <- lm_slopes(as.formula(paste("y ~ factor(unit) +", side)))
    expect_equal(slopes(as.formula(paste("y ~", side, "| unit"))), expected, info = side)
  }
})

test_that("controls are expanded by model.matrix(), and those that add nothing are left out", {
  panel$group <- letters[1 + panel$unit %% 3]
  panel$late <- panel$time > 7
  for (side in c("group * factor(time %% 3)", "group:late + poly(x2, 2)", "x2 * group", "i(time):x2")) {
    fit <- linear_fit(y ~ x1 | unit, panel, controls = as.formula(paste("~", side)))
    expected <- lm(as.formula(paste("y ~ x1 + factor(unit) +", sub("i(", "factor(", side, fixed = TRUE))), panel)
    expect_equal(coef(fit)[["x1"]], coef(expected)[["x1"]], info = side)
    expect_equal(residuals(fit), unname(residuals(expected)), info = side)
  }
  lagged <- function(controls) slopes(y ~ x1 | unit, panel, time = ~time, controls = controls)
  expect_equal(lagged(~ l(x2, 1:2)), lagged(~ lag(x2) + lag(x2, 2)))
  expect_length(lagged(~ lag(x2):group), 4)
})

test_that("a regressor times z is told what to write, and a factor may be z", {
  panel$group <- letters[1 + panel$time %% 3]
  for (z in c("u", "group")) {
    error <- refusal(vc_fit(as.formula(paste("y ~ x1 *", z)), panel, z = as.formula(paste("~", z))))
    expect_match(conditionMessage(error), paste0("write `y ~ x1` with `z = ~", z, "`"), fixed = TRUE)
  }
  expect_equal(names(coef(vc_fit(y ~ x1, panel, z = ~group)))[1:3], sprintf("x1[group = %s]", c("a", "b", "c")))
})

test_that("a power is a power, as in fixest", {
  expect_equal(slopes(y ~ x1 + x1^2 | unit), lm_slopes(y ~ x1 + I(x1^2) + factor(unit)))
  expect_equal(slopes(y ~ (x1 + 1)^2 | unit), lm_slopes(y ~ I((x1 + 1)^2) + factor(unit)))
})

test_that("a variable outside the data is not taken for a column in another letter case", {
  X1 <- cos(seq_len(nrow(panel))) # nolint: object_name_linter.
  expect_equal(slopes(y ~ x1 + X1 | unit), lm_slopes(y ~ x1 + X1 + factor(unit)))
})

test_that("lags follow units and periods, whatever the order of the rows", {
  earlier <- function(values) ave(values, panel$unit, FUN = function(own) c(NA, head(own, -1)))
  expected <- lm_slopes(I(y - earlier(y)) ~ earlier(x1) + earlier(earlier(pmax(x2, 0))) + factor(unit))
  shuffled <- panel[order(panel$u), ]
  two <- 2
  for (formula in c(diff(y) ~ lag(x1) + lag(pmax(x2, 0), 2) | unit, d(y) ~ l(x1, 1) + l(pmax(x2, 0), two) | unit)) {
    expect_equal(slopes(formula, shuffled, unit = ~unit, time = ~time), expected)
  }
  expect_equal(nobs(linear_fit(y ~ f(x1, 3) | unit, unit = ~unit, time = ~time)), 16 * 11)
})

test_that("a lag is the same whichever package's name it has", {
  lagged <- function(side) slopes(as.formula(paste("y ~", side, "| unit + time")), unit = ~unit, time = ~time)
  for (side in c("plm::lag(x1)", "stats::lag(x1, 1)", "dplyr::lag(x1, n = 1)", "fixest::l(x1)")) {
    expect_equal(lagged(side), lagged("lag(x1)"), info = side)
  }
  expect_equal(lagged("base::diff(x1)"), lagged("ave(x1, unit, FUN = function(own) c(NA, diff(own)))"))
  expect_equal(lagged("plm::lead(x1, 0)"), lagged("x1"))
  expect_match(conditionMessage(refusal(lagged("data.table::shift(x1)"))), "across units")
})

test_that("`subset` is lm()'s or fixest's", {
  least <- 0
  fit <- function(...) coef(linear_fit(y ~ x1 | unit, time = ~time, ...))
  expected <- fit(where = ~ x2 > 0)
  own <- quietly(vc_fit(y ~ x1 | unit, panel, method = "lsdv", subset = x2 > least))
  expect_equal(coef(own), expected)
  expect_equal(fit(subset = ~ x2 > 0), expected)
  expect_equal(fit(subset = which(x2 > 0)), expected)
  expect_equal(fit(subset = lag(x2) > 0), fit(where = "lag(x2) > 0"))
  expect_equal(refusal(fit(subset = c(1, 1:50)))$argument, "subset")
  expect_equal(refusal(fit(subset = x2 > 0, where = "x1 > 0"))$argument, "subset")
})

test_that("a user's own function is not taken for fixest's", {
  f <- function(values) values^3
  expect_equal(slopes(y ~ f(x1) | unit), slopes(y ~ I(x1^3) | unit))
})

test_that("effects are crossed by ^ or :", {
  panel$half <- panel$unit %% 2
  expected <- coef(lm(y ~ x1 + factor(unit) + interaction(half, time), panel))[["x1"]]
  expect_equal(slopes(y ~ x1 | unit + half^time, panel), expected)
  expect_equal(slopes(y ~ x1 | factor(unit) + half:time, panel), expected)
})

test_that("0 + and - 1 leave out the intercept", {
  terms_of <- function(formula) unique(quietly(vc_fit(formula, panel, z = ~u, method = "profile"))$curves$term)
  expect_equal(terms_of(y ~ x1 | unit), c("x1", "(intercept)"))
  expect_equal(terms_of(y ~ 0 + x1 | unit), "x1")
  expect_equal(terms_of(y ~ x1 - 1 | unit), "x1")
})

test_that("weights are one expression", {
  expected <- coef(lm(y ~ x1 + factor(unit), panel, weights = 1 / time))[["x1"]]
  expect_equal(slopes(y ~ x1 | unit, weights = ~ 1 / time), expected)
})

test_that("`where` is a formula, a vector or text, and NA leaves a row out", {
  panel$x2[1:5] <- NA
  expected <- slopes(y ~ x1 | unit, subset(panel, x2 > 0))
  for (where in list(~ x2 > 0, panel$x2 > 0, "x2 > 0")) {
    expect_equal(slopes(y ~ x1 | unit, panel, where = where), expected)
  }
  expect_equal(refusal(slopes(y ~ x1 | unit, where = FALSE))$argument, "where")
})

test_that("what is not supported is refused, and not misread", {
  refused <- list(
    "instrumental" = y ~ x1 | unit | x2 ~ u, "instrumental" = y ~ x1 | x2 ~ u,
    "one model" = y ~ sw(x1, x2) | unit, "one model" = y ~ x1 | csw(unit, time),
    "several responses" = c(y, u) ~ x1, "varying slopes" = y ~ x1 | unit[x2], "varying slopes" = y ~ x1 | unit[[x2]],
    "subtract" = y ~ x1 + offset(x2), "name the variables" = y ~ .,
    "one variable" = y ~ i(time, x1), "inside I" = y ~ x1 / x2,
    "inside I" = y ~ (x1 | unit) + x2, "not a grouping" = y ~ x1 | unit * time, "not a grouping" = y ~ x1 | 0,
    "panel function" = y ~ ifelse(lag(x1) > 0, 1, 0), "one number" = y ~ log(l(x1, 1:2)),
    "at most" = y ~ diff(x1, differences = 2), "3 values" = y ~ I(1:3),
    "no intercept" = y ~ 0 + factor(time)
  )
  for (position in seq_along(refused)) {
    error <- refusal(linear_fit(refused[[position]]))
    expect_match(conditionMessage(error), names(refused)[position], fixed = TRUE)
    expect_equal(error$argument, "formula")
  }
})
