#' Coefficients, intervals and residuals of a fit
#'
#' `coef()` and `confint()` give the constant coefficients, and then each curve's points, with names such as
#' `x1[u = 0.5]`. The intervals hold at one point each, and by default allow for the smoothing
#' bias. [tidy()][varcoef-tidiers] gives the same as a data frame, with the bands.
#'
#' @param object A result of [vc_fit()].
#' @param parm Positions or names of coefficients. A regressor's name stands for all the points of its curve.
#' @param level The intervals' coverage. One that differs from the fit's estimates the model again.
#' @param ... Not used.
#' @return `fitted()` and `residuals()` have a value for each row of `data`, which is `NA` if the row was not used.
#'   `nobs()` counts the rows used. `summary()` prints as the fit does, and holds the data frames `coefficients`,
#'   `curves` and `differences`.
#' @examples
#' panel <- vc_simulate("cfx/test", n = 30, t = 12)
#' fit <- vc_fit(y ~ x1 | unit, panel, z = ~u, controls = ~x2, method = "profile", at = c(-1, 0, 1))
#' coef(fit)
#' confint(fit, "x1", level = 0.9)
#' panel$residual <- residuals(fit)
#' @name varcoef-fit-methods
NULL

#' @rdname varcoef-fit-methods
#' @export
coef.varcoef_fit <- function(object, ...) {
  stats::setNames(c(object$coefficients$estimate, object$curves$estimate), coefficient_names(object))
}

#' @rdname varcoef-fit-methods
#' @export
confint.varcoef_fit <- function(object, parm, level = object$report$confidence, ...) {
  fit <- at_level(object, level)
  ends <- cbind(c(fit$coefficients$lower, fit$curves$lower), c(fit$coefficients$upper, fit$curves$upper))
  percents <- signif(50 * (1 + c(-1, 1) * fit$report$confidence), 6)
  dimnames(ends) <- list(coefficient_names(fit), paste(percents, "%"))
  if (missing(parm)) {
    return(ends)
  }
  if (is.character(parm)) {
    terms <- c(fit$coefficients$term, fit$curves$term)
    check_choices(parm, c(terms, rownames(ends)), "parm", shown = terms)
    parm <- unlist(lapply(parm, function(name) which(terms == name | rownames(ends) == name)))
  }
  ends[parm, , drop = FALSE]
}

#' @rdname varcoef-fit-methods
#' @export
fitted.varcoef_fit <- function(object, ...) {
  object$rows$fitted
}

#' @rdname varcoef-fit-methods
#' @export
residuals.varcoef_fit <- function(object, ...) {
  object$rows$residual
}

#' @rdname varcoef-fit-methods
#' @export
nobs.varcoef_fit <- function(object, ...) {
  as.integer(object$report$rows_used)
}

#' @export
nobs.varcoef_test <- nobs.varcoef_fit

#' @rdname varcoef-fit-methods
#' @export
summary.varcoef_fit <- function(object, ...) {
  structure(object[c("coefficients", "curves", "differences", "report", "text")], class = "summary.varcoef_fit")
}

coefficient_names <- function(fit) {
  curves <- fit$curves
  places <- if (is.null(curves$point)) {
    sprintf("%s = %.6g", curves$along, curves$at)
  } else {
    apply(coordinates_of(curves), 1, place_text, smoothing_variables(fit))
  }
  times <- ifelse(curves$along == "t/T", fit$report$time %||% "", curves$along)
  is_dated <- !is.na(curves$period) & is.null(curves$point)
  places <- ifelse(is_dated, paste(times, "=", curves$period), places)
  places <- ifelse(is.na(curves$unit), places, paste0(fit$report$unit, " = ", curves$unit, ", ", places))
  make.unique(c(fit$coefficients$term, sprintf("%s[%s]", curves$term, places)))
}

place_text <- function(values, variables, digits = 6) {
  paste(variables, "=", signif(values, digits), collapse = ", ")
}

# With several smoothing variables: a matrix with a row for each point.
coordinates_of <- function(curves) {
  do.call(rbind, lapply(strsplit(curves$point, ":", fixed = TRUE), as.double))
}

smoothing_variables <- function(fit) {
  vapply(fit$report$distributions, function(distribution) distribution$variable, "")
}

check_choices <- function(given, valid, argument, shown = valid) {
  for (name in setdiff(given, valid)) {
    refuse("`", argument, "` has no \"", name, "\"; it takes ", toString(unique(shown), 200), argument = argument)
  }
}
