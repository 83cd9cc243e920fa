test_that("a factor keeps its base level, and gives dummies even if its labels are digits", {
  panel$kind <- factor(panel$time %% 3, levels = c(2, 0, 1, 7))
  panel$digits <- as.character(panel$time %% 3)
  expect_equal(slopes(y ~ kind | unit, panel), lm_slopes(y ~ kind + factor(unit), panel))
  expect_equal(slopes(y ~ digits | unit, panel), lm_slopes(y ~ digits + factor(unit), panel))
})

test_that("logicals, odd names and other encodings pass", {
  panel[["is high"]] <- panel$u > 0
  panel[["the place"]] <- iconv(paste0("r\u00e9gion ", panel$unit), "UTF-8", "latin1")
  expect_equal(slopes(y ~ `is high` | `the place`, panel), lm_slopes(y ~ I(u > 0) + factor(unit)))
  fit <- quietly(vc_fit(y ~ x1, panel, z = ~u, unit = ~`the place`, time = ~time, method = "lcce"))
  expect_true("r\u00e9gion 1" %in% fit$curves$unit)
})

test_that("every kind of time gives the same lags", {
  lagged <- function(when) {
    panel$when <- when
    slopes(y ~ lag(x1) | unit, panel[panel$time != 6 | panel$unit == 1, ], unit = ~unit, time = ~when)
  }
  months <- seq(as.Date("2001-01-01"), by = "month", length.out = 14)[panel$time]
  times <- list(
    months,
    as.POSIXct(format(months), tz = "Asia/Tokyo"),
    structure(as.double(months), class = c("yearmonth", "Date")),
    as.POSIXct("2023-10-28 21:00", tz = "Europe/Berlin") + 3600 * panel$time,
    structure(2001 + (panel$time - 1) / 12, class = "yearmon"),
    structure(2001 + (panel$time - 1) / 4, class = "yearqtr")
  )
  for (when in times) {
    expect_equal(lagged(when), lagged(panel$time))
  }
  panel$when <- months
  expect_equal(nobs(linear_fit(y ~ x1 | unit, panel, time = ~when, from = as.Date("2001-05-01"))), 16 * 10)
})

test_that("long integers stay distinct", {
  skip_if_not_installed("bit64")
  panel$id <- bit64::as.integer64("9007199254740992") + panel$unit
  panel$count <- bit64::as.integer64(panel$time)
  expect_equal(slopes(y ~ count | id, panel), slopes(y ~ time | unit))
})

test_that("labelled columns give their numbers, less their missing codes", {
  skip_if_not_installed("haven")
  panel$kind <- haven::labelled(panel$time %% 3, c(low = 0, mid = 1, high = 2))
  expect_equal(slopes(y ~ kind | unit, panel), lm_slopes(y ~ kind + factor(unit), panel))
  expect_match(names(coef(linear_fit(y ~ haven::as_factor(kind) | unit, panel)))[3], "high")
  panel$answer <- haven::labelled_spss(replace(panel$x1, 1:3, -9), c(refused = -9), na_values = -9)
  expect_equal(nobs(linear_fit(y ~ answer | unit, panel)), nrow(panel) - 3)
})

test_that("a tibble passes, and its list columns matter only if they are used", {
  skip_if_not_installed("tibble")
  table <- tibble::tibble(nested = as.list(panel$u), panel)
  expect_equal(slopes(y ~ x1 | unit, table), slopes(y ~ x1 | unit))
  expect_match(conditionMessage(refusal(slopes(y ~ nested | unit, table))), "is a list")
})

test_that("only the columns that are mentioned are kept", {
  panel$spare <- 1
  expect_length(linear_fit(y ~ x1 | unit, panel)$request$columns$spare[[2]], 0)
})

test_that("a time is a number among the regressors, and a level of NA is a level, as in lm()", {
  panel$month <- structure(2001 + (panel$time - 1) / 12, class = "yearmon")
  panel$day <- as.Date("2001-01-01") + panel$time^2
  panel$kind <- addNA(factor(c("NA", "b", NA)[panel$time %% 3 + 1]))
  expected <- lm_slopes(y ~ unclass(month) + day + kind + factor(unit), panel)
  expect_equal(slopes(y ~ month + day + kind | unit, panel), expected)
})

test_that("text that is marked as UTF-8 and is not keeps its labels apart", {
  places <- iconv(paste0(c("M\u00fcller ", "M\u00f6ller "), rep(1:8, each = 2)), "UTF-8", "latin1")
  Encoding(places) <- "UTF-8"
  panel$place <- places[panel$unit]
  panel$level <- structure(as.integer(panel$unit), levels = places, class = "factor")
  panel[[places[1]]] <- 1
  expect_equal(slopes(y ~ x1 | place, panel), slopes(y ~ x1 | unit))
  expect_equal(slopes(y ~ x1 | level, panel), slopes(y ~ x1 | unit))
  expect_equal(nobs(linear_fit(y ~ x1 | place, panel, where = "place != 'M\u00f6ller 1'")), 15 * 14)
})

test_that("a time series brings its time", {
  one <- panel[panel$unit == 1, ]
  expected <- lm_slopes(y ~ c(NA, head(x1, -1)), one)
  for (frequency in c(1, 4, 12, 52)) {
    expect_equal(slopes(y ~ lag(x1), ts(one[c("y", "x1", "time")], start = 2001, frequency = frequency)), expected)
  }
  expect_equal(nobs(linear_fit(y ~ x1, ts(one[c("y", "x1")], start = 2001, frequency = 4), from = "2002Q2")), 9)
  daily <- ts(panel[c("y", "x1")], start = 2001, frequency = 260)
  expect_equal(range(floor(quietly(vc_fit(y ~ x1, daily, z = ~time))$curves$at)), c(2001, 2001))
})
