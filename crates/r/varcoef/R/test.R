#' Test a hypothesis about the coefficients
#'
#' Tests whether coefficients are constant, and related hypotheses, with a bootstrap p-value. The printed result
#' states the null and the alternative in terms of your variables.
#'
#' @inheritParams vc_fit
#' @param method The test. By default, whether the coefficients vary with `z`.
#'
#'   * With fixed effects: `"varying"` (constant against varying coefficients), `"linearity"` (a linear model
#'     against any smooth one), `"relevance"` (a smoothing variable does not matter), `"hausman"` (random against
#'     fixed effects).
#'   * Constancy under common factors: `"cce-constancy"`, `"spline-constancy"`.
#'   * Over time and across units: `"sieve-joint"`, `"sieve-stability"`, `"sieve-homogeneity"`, `"sieve-two-way"`.
#'   * Constancy in one series: `"kernel-constancy"`, `"fourier"`, `"glr"`, `"wald"`.
#' @return A list of class `varcoef_test` and `htest`, with `statistic`, `p.value`, `method`, `data.name` and
#'   `alternative`, the bootstrap statistics in the data frame `draws`, and `report`, which is what the command line
#'   gives as JSON.
#' @seealso [vc_calibrate()] measures the test's size and power on your data. [varcoef-tidiers], [varcoef-plots]
#' @examples
#' panel <- vc_simulate("cfx/test", n = 30, t = 12)
#' test <- vc_test(y ~ x1 + x2 | unit + time, panel, z = ~u)
#' test
#' test$p.value
#' @export
vc_test <- function(formula, data, z = NULL, method = NULL, ...,
                    controls = NULL, unit = NULL, time = NULL, weights = NULL, cluster = NULL,
                    candidate = NULL, proxies = NULL, common = NULL,
                    where = NULL, subset = NULL, from = NULL, to = NULL, balance = FALSE,
                    as_published = FALSE, independent = FALSE, edf = NULL, bandwidth = NULL, terms = NULL,
                    null_terms = NULL, knots = NULL, factors = NULL, constant = NULL, linear = NULL, zero = NULL,
                    no_intercept = FALSE, draws = NULL, seed = NULL, set = NULL, max_memory = NULL,
                    dates = NULL, missing = NULL, frequency = NULL, threads = NULL, progress = interactive()) {
  arguments <- given_arguments(c("formula", "data", "method", "subset"), ...)
  rows <- caller_formula(substitute(subset), parent.frame())
  request <- model_request("test", formula, data, method, arguments, rows)
  reply <- run_request(request, progress)
  source <- if (is.language(substitute(data))) deparse1(substitute(data)) else "data"
  new_result(
    reply, c("varcoef_test", "htest"),
    statistic = c(statistic = reply$report$statistic),
    p.value = reply$report$p_value,
    method = reply$report$title,
    data.name = paste(deparse1(formula), "in", source),
    alternative = reply$report$alternative
  )
}
