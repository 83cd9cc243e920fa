command_line <- function(...) {
  program <- Sys.getenv("VARCOEF_CLI")
  testthat::skip_if(program == "", "set VARCOEF_CLI to the path of the command-line program")
  testthat::skip_if_not_installed("processx")
  testthat::skip_if_not_installed("jsonlite")
  processx::run(program, c(...), encoding = "UTF-8")$stdout
}

as_file <- function(data) {
  path <- tempfile(fileext = ".csv")
  utils::write.csv(lapply(data, sprintf, fmt = "%.17g"), path, row.names = FALSE, quote = FALSE)
  path
}

# Every number of a report, in order.
numbers_in <- function(report) {
  numbers <- rapply(report, as.double, c("numeric", "integer"), how = "unlist")
  unname(numbers[!is.na(numbers)])
}

expect_same_report <- function(result, ...) {
  printed <- jsonlite::parse_json(command_line(..., "--json"))
  testthat::expect_gt(length(numbers_in(printed)), 4)
  testthat::expect_identical(numbers_in(result$report), numbers_in(printed))
  printed
}

# From the refusal, so that a new method is compared too.
methods_of <- function(run) {
  message <- tryCatch(run(y ~ x, data.frame(y = 1, x = 1), method = "?"), varcoef_error = conditionMessage)
  strsplit(sub(".*is one of ([^;]*);.*", "\\1", message), ", ")[[1]]
}

series <- vc_simulate("cfx/test", n = 2, t = 90)
series <- series[series$unit == 1, ]

case_of <- function(method, panel) {
  if (method %in% c("local-linear", "kernel-constancy", "fourier", "glr", "wald")) {
    return(list(data = series, roles = list(z = ~u, time = ~time), flags = c("--z=u", "--time=time")))
  }
  if (method == "lcce") {
    panel <- vc_simulate("cfx/test", n = 8, t = 30)
  }
  z <- if (method == "relevance") ~ u + w else ~u
  flags <- c(paste0("--z=", paste(all.vars(z), collapse = ",")), "--unit=unit", "--time=time")
  data <- cbind(panel, w = sin(seq_len(nrow(panel))))
  list(data = data, roles = list(z = z, unit = ~unit, time = ~time), flags = flags)
}

test_that("the lists of methods are found", {
  expect_gte(length(methods_of(vc_fit)), 9)
  expect_gte(length(methods_of(vc_test)), 14)
})

for (method in methods_of(vc_fit)) {
  test_that(paste("the estimator", method, "gives the command line's numbers"), {
    case <- case_of(method, panel)
    fit <- quietly(do.call(vc_fit, c(list(y ~ x1 + x2, case$data, method = method), case$roles)))
    printed <- expect_same_report(fit, "fit", method, as_file(case$data), "--y=y", "--x=x1,x2", case$flags)
    estimates <- c(printed$coefficients, lapply(printed$curves, `[[`, "estimate"))
    expect_identical(numbers_in(list(coef(fit))), numbers_in(estimates))
    expect_identical(tidy(fit, "all")$estimate, unname(coef(fit)))
    expect_identical(rownames(confint(fit)), names(coef(fit)))
  })
}

for (method in methods_of(vc_test)) {
  test_that(paste("the test", method, "gives the command line's numbers"), {
    case <- case_of(method, panel)
    arguments <- c(list(y ~ x1 + x2, case$data, method = method, draws = 39, seed = 7), case$roles)
    test <- quietly(do.call(vc_test, arguments))
    flags <- c("--y=y", "--x=x1,x2", "--draws=39", "--seed=7", case$flags)
    printed <- expect_same_report(test, "test", method, as_file(case$data), flags)
    expect_identical(c(test$p.value, unname(test$statistic)), as.double(c(printed$p_value, printed$statistic)))
  })
}

test_that("calibrations give the command line's numbers", {
  for (method in c("varying", "profile")) {
    found <- quietly(vc_calibrate(y ~ x1 | unit, panel, z = ~u, method = method, reps = 20, seed = 3))
    flags <- c("--y=y", "--x=x1", "--effects=unit", "--z=u", "--reps=20", "--seed=3")
    expect_same_report(found, "calibrate", method, as_file(panel), flags)
  }
})

test_that("a sample is the command line's", {
  printed <- command_line("simulate", "hps/estimation", "--n1=4", "--n2=3", "--set=c=0", "--seed=5")
  sample <- vc_simulate("hps/estimation", n1 = 4, n2 = 3, set = list(c = 0), seed = 5)
  expect_equal(sample, read.csv(text = printed), tolerance = 1e-15)
})

test_that("a replication gives the command line's table", {
  folder <- tempfile()
  command_line("replicate", "cfx/table3", "--reps=10", "--only=n=50", "--out", folder)
  stored <- read.csv(file.path(folder, "cfx", "table3", "summary.csv"))
  found <- tidy(vc_replicate("cfx/table3", reps = 10, only = list(n = 50)))
  columns <- c("n", "t", "estimate", "reps", "published")
  expect_equal(found[columns], stored[columns])
})

test_that("a result prints the command line's text, with arguments for flags", {
  printed <- command_line("fit", "lsdv", as_file(panel), "--y=y", "--x=x1", "--effects=unit")
  expected <- trimws(sub("--as-published", "`as_published`", printed))
  expect_output(print(linear_fit(y ~ x1 | unit)), expected, fixed = TRUE)
})
