regression <- function(settings) {
  x <- matrix(rnorm(2 * settings$n), ncol = 2)
  error <- if (settings$heavy) rt(settings$n, 3) else rnorm(settings$n)
  data.frame(y = drop(x %*% c(1, -2)) + error, x1 = x[, 1], x2 = x[, 2])
}

test_that("a study scores a vector of estimates as the built-in method's, on any threads", {
  model <- y ~ x2 + x1
  methods <- list(lsdv = NULL, mine = function(sample, settings) list(estimate = coef(lm(model, sample))))
  run <- function(...) {
    grid <- list(n = c(10, 30), heavy = c(FALSE, TRUE))
    vc_study(regression, methods, grid, truth = c(1, -2), measures = c("bias", "rmse"), reps = 30, ...)
  }
  study <- run(threads = 2)
  expect_identical(run(threads = 1, fresh = TRUE)$summary, study$summary)
  scores <- split(study$summary$estimate, study$summary$method)
  expect_length(scores$mine, 16)
  expect_equal(scores$mine, scores$lsdv)
  expect_length(unique(round(study$replications$outcome.estimate, 9)), 4 * 2 * 30)
})

test_that("checkpoints last until a variable that a function uses changes", {
  calls <- tempfile()
  generate <- function(settings) {
    cat(".\n", file = calls, append = TRUE)
    list(y = shift + rnorm(5))
  }
  run <- function() {
    unlink(calls)
    study <- vc_study(generate, function(sample, settings) c(mean = mean(sample$y)), reps = 100, name = "kept")
    c(study$summary$estimate, length(readLines(calls)))
  }
  shift <- 0
  first <- run()
  second <- run()
  shift <- 1
  expect_equal(run()[1], first[1] + 1, tolerance = 1e-5)
  expect_true(second[1] == first[1] && second[2] < 30 && first[2] >= 100)
})

test_that("a study's mistakes are named", {
  two <- function(settings) list(y = 1:2)
  expect_error(vc_study(two, function(sample, settings) stop("singular"), reps = 5), "singular")
  seeded <- function(settings) list(y = c(set.seed(1), rnorm(2)))
  environment(seeded) <- globalenv()
  expect_error(vc_study(seeded, function(sample, settings) c(a = 1), reps = 5), "the same random numbers")
  expect_error(vc_study(two, list(mine = 3)), "takes a function")
  expect_error(vc_study(two, mean, expand.grid(n = 1:2)), "not a data frame")
})
