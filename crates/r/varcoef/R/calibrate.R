#' Measure a method's size, power or coverage on your data
#'
#' Simulates responses on your own regressors, with your panel's shape and gaps. For a test it measures the size and
#' a power curve. For an estimator it measures how often the intervals and bands cover the truth.
#' A test also runs on placebos: your own response and regressors, with `z` shifted in time or moved among the units.
#' Their rejection rate is in `report$placebos`.
#'
#' @inheritParams vc_fit
#' @param method A test of [vc_test()] or an estimator of [vc_fit()]. By default, the test that `vc_test()` runs.
#' @param reps The number of simulated samples, by default 1000. For a test they are under the null, and each point
#'   of the power curve takes a quarter as many.
#' @param level The nominal level, by default 0.05.
#' @param confidence For an estimator, the intervals' nominal coverage. By default, 1 less the level.
#' @return A list of class `varcoef_calibration`. For a test it has the data frame `power`, and for an estimator
#'   `coverage` and `pointwise`. `report` is what the command line gives as JSON.
#' @seealso [varcoef-tidiers], [varcoef-plots]
#' @examples
#' panel <- vc_simulate("cfx/test", n = 20, t = 10)
#' # So few samples give only a rough answer.
#' vc_calibrate(y ~ x1 + x2, panel, z = ~u, unit = ~unit, time = ~time,
#'              method = "cce-constancy", reps = 40)
#' @export
vc_calibrate <- function(formula, data, z = NULL, method = NULL, ...,
                         reps = NULL, level = NULL, confidence = NULL, at = NULL,
                         controls = NULL, unit = NULL, time = NULL, weights = NULL, cluster = NULL,
                         candidate = NULL, proxies = NULL, common = NULL,
                         where = NULL, subset = NULL, from = NULL, to = NULL, balance = FALSE,
                         as_published = FALSE, independent = FALSE, edf = NULL, bandwidth = NULL, terms = NULL,
                         null_terms = NULL, knots = NULL, factors = NULL, constant = NULL, linear = NULL, zero = NULL,
                         no_intercept = FALSE, draws = NULL, seed = NULL, set = NULL, max_memory = NULL,
                         dates = NULL, missing = NULL, frequency = NULL, threads = NULL, progress = interactive()) {
  arguments <- given_arguments(c("formula", "data", "method", "subset"), ...)
  rows <- caller_formula(substitute(subset), parent.frame())
  request <- model_request("calibrate", formula, data, method, arguments, rows)
  new_result(run_request(request, progress), "varcoef_calibration")
}
