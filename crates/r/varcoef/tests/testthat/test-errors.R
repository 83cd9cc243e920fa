test_that("an error names the argument, the column and the row", {
  panel$size <- replace(exp(panel$u), 17, -1)
  error <- refusal(vc_fit(y ~ x1 | unit, panel, z = ~ log(size), method = "profile"))
  expect_equal(unclass(error)[c("argument", "column", "row")], list(argument = "z", column = "log(size)", row = 17))
  expect_match(conditionMessage(error), "row 17")
  expect_equal(c(error$code, refusal(linear_fit(y ~ incme, panel))$code), c("bad_data", "unknown_name"))
})

test_that("errors say what to change, and name no flag", {
  panel$income <- panel$x2
  calls <- alist(
    "lccep, local-linear" = vc_fit(y ~ x1, panel, method = "kernel"),
    "`as_published` needs the name" = vc_fit(y ~ x1, panel, z = ~u, as_published = TRUE),
    "did you mean `income`" = linear_fit(y ~ incme, panel),
    "`incme` in the formula's right side: unknown column" = linear_fit(y ~ incme, panel),
    "did you mean `bandwidth`" = curve_fit(bandwith = 1),
    "`z`" = vc_fit(y ~ x1 | unit, panel, method = "profile"),
    "`seed`" = curve_fit(seed = -1),
    "`threads`" = curve_fit(threads = 0),
    "`max_memory`" = curve_fit(max_memory = "much"),
    "`bandwidth` has a missing value" = curve_fit(bandwidth = NA),
    "`cluster` is a one-sided formula" = curve_fit(cluster = panel$unit),
    "`effects` belongs in the formula" = curve_fit(effects = ~time),
    "`set` needs a name" = curve_fit(set = list(1)),
    "no name" = vc_simulate("cfx/test", 50),
    "`data` is a data frame" = linear_fit(y ~ x1, as.matrix(panel)),
    "`n` takes 50" = vc_replicate("cfx/table3", only = list(n = 41))
  )
  for (expected in names(calls)) {
    message <- conditionMessage(refusal(eval(calls[[expected]])))
    expect_match(message, expected, fixed = TRUE)
    expect_false(grepl("--[a-z]", message), info = message)
  }
})

test_that("warnings have a class and a code, and name arguments", {
  caught <- expect_warning(
    vc_fit(y ~ x1, panel, z = ~u, unit = ~unit, time = ~time, method = "sieve"),
    "`z` is not used",
    class = "varcoef_warning"
  )
  expect_equal(caught$code, "unused_z")
})
