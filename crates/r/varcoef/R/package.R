#' Estimate and test varying-coefficient models
#'
#' [vc_fit()] estimates, [vc_test()] tests, and [vc_calibrate()] measures how well either works on your data.
#' [vc_simulate()] draws samples, [vc_replicate()] runs Monte Carlo experiments, and [vc_study()] runs one on your own
#' functions. All give the same numbers as the `varcoef` command-line program, and Ctrl-C or Esc stops any of them.
#'
#' @section Errors and warnings:
#' An error has class `varcoef_error`. Its fields `argument`, `column` and `row` say what is at fault, and are `NULL`
#' where that is not known. Rows count from 1, whatever their names. A warning has class `varcoef_warning`.
#' The field `code` of either names its kind.
#'
#' @useDynLib varcoef
#' @importFrom stats coef confint fitted formula nobs predict residuals update vcov
#' @importFrom utils toLatex
#' @keywords internal
"_PACKAGE"

#' Formulas
#'
#' A model is written `response ~ regressors | fixed effects`, as in the package fixest. The coefficients of
#' the regressors vary with `z`. The others go in `controls`. With `y ~ 1`, the model is
#' the own effect of `z`.
#'
#' @section Regressors:
#' * Factors, text, `factor(k)` and `i(k)` give dummies. A logical counts as 0 or 1.
#' * `a:b` is the product, of numbers or of factors, and `a * b` is `a + b + a:b`. As in fixest, `x^2` is the square.
#'   Other arithmetic goes inside `I()`.
#' * `0 +` or `- 1` leaves out the intercept, which is the smoothing variable's own effect.
#' * Any function of R's may be used, `poly()` and splines included, and so may variables outside `data`.
#'   They are evaluated on all the rows of `data`, before `where` applies.
#' * A control that the effects or the other controls already span is left out, with a note.
#'
#' @section Fixed effects:
#' `| a + b` gives two sets of effects, and `| a^b` or `| a:b` one effect for each pair. `cluster` is written in the
#' same way. The effects do not declare the panel: give `unit` and `time` for that.
#'
#' @section Lags:
#' `lag(x)`, `lead(x)` and `diff(x)`, or fixest's `l()`, `f()` and `d()`, take a number of periods, 0 or more, as an
#' optional second argument; `l(x, 1:4)` is a term for each lag. `rolling_mean(x, k)` averages the last `k` periods, and
#' `period_mean(x)` averages over the units.
#'
#' Unlike R's functions of these names, they follow `unit` and `time`, respect gaps, and do not depend on the
#' order of the rows. They may stand inside arithmetic, comparisons and functions such as `log()`, but not inside
#' other functions of R's, such as `ifelse()`. A package's name changes nothing: `plm::lag(x)`, `stats::lag(x)` and
#' `dplyr::lag(x)` are all this lag. Lags that go by the order of the rows, such as `shift()`, are refused.
#'
#' @section Text in place of a formula:
#' An argument given as text, such as `z = "log(dist)"`, is read in the command line's syntax. There `max(a, b)` and
#' `min(a, b)` work row by row, and `round()` takes halves away from zero. In a formula they have R's meanings.
#'
#' @section What gives an error:
#' Instrumental variables, varying slopes (`unit[x]`), several models in one call (`sw()`), offsets, `.`, and a factor
#' without the intercept. So does `y ~ d * z` beside `z = ~z`: the curve of `d` holds that interaction, so write
#' `y ~ d`.
#'
#' @examples
#' panel <- vc_simulate("cfx/test", n = 30, t = 12)
#' vc_fit(y ~ lag(x1) + x1 * x2 | unit + time, panel, unit = ~unit, time = ~time, method = "lsdv")
#' @name varcoef-formulas
NULL
