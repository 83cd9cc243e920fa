#' Estimate coefficients that vary
#'
#' Estimates the regression \eqn{y = x'\beta(z) + w'\gamma + e}, with fixed effects or common factors. The
#' coefficients \eqn{\beta} are smooth functions of the smoothing variable `z`, or of time. Tuning that you do not
#' give is chosen from the data and reported.
#'
#' @param formula `response ~ regressors | fixed effects`, as in `Y ~ D | unit + year`. See [varcoef-formulas].
#' @param data A data frame in long form, with a row for each observation, or a `ts` with named columns. Rows with a
#'   missing value are dropped.
#' @param z The smoothing variables, with which the coefficients vary. The time may be one, and a
#'   factor gives an effect for each level. This and the other
#'   arguments that name columns take a one-sided formula, such as `~X`, or text.
#' @param method The estimator. By default, curves if there is a `z`, and least squares if not.
#'
#'   * `"profile"`: curves in `z`, with fixed effects. `"lsdv"`: constant coefficients, with fixed effects.
#'   * `"lccep"`, `"lcce"`: curves in `z` under common factors, pooled or unit by unit.
#'   * `"ccep"`, `"ccemg"`: constant coefficients under common factors, pooled or as a mean over the units.
#'   * `"spline"`: curves in `z`, with interactive fixed effects.
#'   * `"sieve"`: curves over time in a panel.
#'   * `"local-linear"`: curves in `z` in one series.
#' @param ... Must be empty. The arguments that follow need their full names.
#' @param at The points that are reported: values, dates or levels of `z`, or a matrix with a column for each of
#'   several. For `"sieve"`, periods or shares of the sample's span (t/T). A plot shows the whole curve all the same.
#' @param difference Two points, between which each curve's change is reported. By default, the first and last of
#'   `at`, or the quartiles.
#' @param confidence The intervals' coverage, by default 0.95.
#' @param labels What `plot()` and `toLatex()` call each variable, as in `c(D = "Threat")`. `title` is the caption.
#' @param covariance Whether to compute the covariance matrix now. Otherwise `vcov()` estimates the model again.
#' @param controls Further regressors, each reported by its mean coefficient.
#' @param unit The cross-sectional unit, or several columns that identify it together.
#' @param time The period: whole numbers, dates, date-times, `yearmon`, `yearqtr`, or text such as `"1963Q3"`.
#' @param weights Each row's weight, as in weighted least squares.
#' @param cluster One or two groupings within which the errors may be correlated. By default, the unit.
#' @param candidate For the test `"relevance"`: the smoothing variables under test. By default, the last in `z`.
#' @param proxies Further covariates whose cross-section means stand in for unobserved factors.
#' @param common Observed common factors, on which each unit has its own loadings.
#' @param where The rows to use: a formula such as `~ trade > 0`, a logical vector, or a condition as text in the
#'   command line's syntax. `NA` leaves a row out. Lags may reach the rows left out.
#' @param subset The rows to use, as in [lm()]: a condition on the columns, or row numbers. It takes the place of
#'   `where`.
#' @param from,to The first and the last period to use.
#' @param balance Whether to drop the units that miss a period.
#' @param as_published Whether to follow the paper's procedure, in place of our default.
#' @param independent Whether to assume that the rows of a series, or the units of a panel, are independent.
#' @param edf Each curve's effective degrees of freedom.
#' @param bandwidth A bandwidth for each smoothing variable, in its own units. For the test `"linearity"`, those of
#'   the regressors come first.
#' @param terms The number of the sieve's terms.
#' @param null_terms For the test `"sieve-homogeneity"`: the number of terms under the null.
#' @param knots The number of the splines' interior knots.
#' @param factors The number of unobserved factors in the spline methods.
#' @param constant The terms whose coefficients are constant, in a fit or under the null. The others stay free.
#'   A test takes every regressor by default.
#' @param linear In a test, the terms whose coefficients are linear in `z` under the null.
#' @param zero In a test, the terms whose coefficients are zero under the null. `"intercept"` is one.
#' @param no_intercept Whether to leave out the intercept, which is the smoothing variable's own effect.
#'   `0 +` in the formula does the same.
#' @param draws The number of bootstrap draws: by default 999, and 199 in a calibration.
#' @param seed The seed of the draws, by default 1. R's `set.seed()` has no effect on them.
#' @param set A named list of the method's other settings, such as `list(mean_lags = 2)`.
#' @param max_memory Refuse work that would need more gigabytes than this. By default, what is available.
#' @param dates `"dmy"` or `"mdy"`: whether text such as 01/02/2024 has its day or its month first.
#' @param missing Codes that stand for a missing value, such as `-99`.
#' @param frequency The length of a period: `"year"`, `"half"`, `"quarter"`, `"month"`, `"week"` or `"day"`.
#'   By default it is found from the times.
#' @param threads The number of threads, by default one for each core. No result depends on it.
#' @param progress Whether to show progress after the first second.
#' @return A list of class `varcoef_fit`, with the data frames `coefficients` (the constant ones), `curves`,
#'   `derivatives`, `differences`, `estimates` (what is printed) and `rows` (fitted values and residuals), and
#'   `report`, which is what the command line gives as JSON. It keeps the columns that were used, to estimate again
#'   at other points or levels.
#' @seealso [varcoef-fit-methods], [predict.varcoef_fit()], [varcoef-tidiers], [varcoef-plots]
#' @examples
#' panel <- vc_simulate("cfx/test", n = 30, t = 12)
#' fit <- vc_fit(y ~ x1 | unit + time, panel, z = ~u, controls = ~x2)
#' fit
#' plot(fit)
#' @export
vc_fit <- function(formula, data, z = NULL, method = NULL, ...,
                   at = NULL, difference = NULL, confidence = NULL, labels = NULL, covariance = FALSE,
                   controls = NULL, unit = NULL, time = NULL, weights = NULL, cluster = NULL,
                   candidate = NULL, proxies = NULL, common = NULL,
                   where = NULL, subset = NULL, from = NULL, to = NULL, balance = FALSE,
                   as_published = FALSE, independent = FALSE, edf = NULL, bandwidth = NULL, terms = NULL,
                   null_terms = NULL, knots = NULL, factors = NULL, constant = NULL, linear = NULL, zero = NULL,
                   no_intercept = FALSE, draws = NULL, seed = NULL, set = NULL, max_memory = NULL,
                   dates = NULL, missing = NULL, frequency = NULL, threads = NULL, progress = interactive()) {
  arguments <- given_arguments(c("formula", "data", "method", "subset"), ...)
  rows <- caller_formula(substitute(subset), parent.frame())
  request <- model_request("fit", formula, data, method, arguments, rows)
  reply <- run_request(request, progress)
  new_result(
    reply, "varcoef_fit",
    request = request, typeset = reply$typeset, call = match.call(), formula = formula
  )
}

# The fit with some arguments changed, from the columns that it keeps.
refit <- function(fit, ...) {
  changes <- plain_arguments(list(...))
  request <- fit$request
  request$arguments[names(changes)] <- changes
  reply <- run_request(request, interactive(), known_warnings = fit$warnings)
  new_result(reply, "varcoef_fit", request = request)
}

at_level <- function(fit, level) {
  if (is.null(level) || identical(level, fit$report$confidence)) fit else refit(fit, confidence = level)
}
