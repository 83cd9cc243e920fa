#' Fitted values, or the coefficients at new points
#'
#' Without `newdata` or `at`, gives the fitted values of the rows passed to [vc_fit()]. With either, estimates the
#' model again and gives the *coefficient curves* at those values of the smoothing variables.
#'
#' The response cannot be predicted for new rows, because a fit does not store the fixed effects or the factors.
#'
#' @param object A result of [vc_fit()].
#' @param newdata A data frame with the smoothing variables, or with the time for curves over time. For
#'   `z = ~log(dist)` it needs `dist`. Where `z` may depend on other rows, as `scale(x)` and `lag(x)` do, use `at`.
#' @param at Values of the smoothing variables, as in [vc_fit()].
#' @param level The intervals' coverage. By default, the fit's.
#' @param ... Not used.
#' @return A vector of fitted values, with `NA` for the rows not used. With `newdata` or `at`, a data frame with a row
#'   for each curve and point, as from [tidy()][varcoef-tidiers].
#' @examples
#' panel <- vc_simulate("cfx/test", n = 30, t = 12)
#' fit <- vc_fit(y ~ x1 + x2 | unit, panel, z = ~u, method = "profile")
#' head(predict(fit))
#' predict(fit, data.frame(u = c(-1, 0, 1)))
#' @export
predict.varcoef_fit <- function(object, newdata = NULL, at = NULL, level = NULL, ...) {
  chkDots(...)
  if (is.null(newdata) && is.null(at)) {
    return(fitted(object))
  }
  if (nrow(object$curves) == 0) {
    refuse(
      "this fit has no curves to evaluate, and the response cannot be predicted for new rows, ",
      "because the fixed effects and factors are not stored",
      argument = if (is.null(at)) "newdata" else "at"
    )
  }
  if (!is.null(newdata) && !is.null(at)) {
    refuse("give `newdata` or `at`, not both", argument = "at")
  }
  points <- at %||% points_in(newdata, object)
  if (NROW(points) == 0) {
    refuse("there is no point at which to evaluate the curves", argument = if (is.null(at)) "newdata" else "at")
  }
  generics::tidy(refit(object, at = points, confidence = level), component = "curves")
}

points_in <- function(newdata, fit) {
  if (!is.data.frame(newdata)) {
    refuse("`newdata` is a data frame; `at` takes the points themselves", argument = "newdata")
  }
  variables <- if (length(fit$report$moderators) > 0) fit$report$moderators else "t/T"
  if (identical(variables, "t/T") && !"t/T" %in% names(newdata)) {
    variables <- fit$report$time
  }
  points <- list2DF(lapply(stats::setNames(nm = variables), values_in, newdata, fit))
  for (row in which(!stats::complete.cases(points))) {
    refuse("row ", row, " of `newdata` has a missing value", argument = "newdata", row = row)
  }
  points
}

values_in <- function(variable, newdata, fit) {
  if (variable %in% names(newdata)) {
    return(newdata[[variable]])
  }
  term <- tryCatch(str2lang(variable), error = function(error) as.name(variable))
  functions <- setdiff(all.names(term), all.vars(term))
  is_row_by_row <- !variable %in% fit$request$computed && all(functions %in% c(shared_functions, arithmetic, "("))
  if (!is_row_by_row || !all(all.vars(term) %in% names(newdata))) {
    refuse("`newdata` does not give `", variable, "`; add it as a column, or use `at`", argument = "newdata")
  }
  eval(term, newdata, baseenv())
}
