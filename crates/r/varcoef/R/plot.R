#' Plot a result
#'
#' `plot()` draws with base graphics. With the package ggplot2, `autoplot()` gives the same figure as a ggplot.
#'
#' * A fit has a panel for each curve: the estimate, the pointwise intervals, the band for the whole curve, the
#'   linear interaction, a line at zero, and the distribution of the smoothing variable. With several smoothing
#'   variables, a panel moves one and holds the others fixed. One more panel has the constant coefficients with
#'   their intervals.
#' * A test shows its statistic among the bootstrap's.
#' * A calibration shows the power curve, or the coverage.
#' * A replication shows its estimates, against the published values if there are any. A study shows its first figure.
#'
#' @param x,object A result of [vc_fit()], [vc_test()], [vc_calibrate()], [vc_replicate()] or [vc_study()].
#' @param figure The name of one of an experiment's own figures.
#' @param terms The names of the terms to show. By default the regressors; `"intercept"` is `z`'s own effect.
#' @param unit Where each unit has its own curves, the units to show. Up to 12 get panels with intervals.
#' @param ... For `plot()`, arguments of [plot.default()] such as `main`, `xlab` and `ylim`.
#' @return `plot()` gives `x` invisibly, and `autoplot()` a ggplot.
#' @examples
#' panel <- vc_simulate("cfx/test", n = 30, t = 12)
#' fit <- vc_fit(y ~ x1 + x2 | unit, panel, z = ~u, method = "profile")
#' plot(fit, terms = "x1")
#' if (requireNamespace("ggplot2", quietly = TRUE)) ggplot2::autoplot(fit)
#' @name varcoef-plots
NULL

#' @rdname varcoef-plots
#' @export
plot.varcoef_fit <- function(x, terms = NULL, unit = NULL, ...) {
  draw_base(fit_figure(x, terms, unit), ...)
  invisible(x)
}

#' @rdname varcoef-plots
#' @exportS3Method ggplot2::autoplot
autoplot.varcoef_fit <- function(object, terms = NULL, unit = NULL, ...) { # nolint: object_name_linter.
  draw_ggplot(fit_figure(object, terms, unit))
}

#' @rdname varcoef-plots
#' @export
plot.varcoef_test <- function(x, ...) {
  draw_base(x$figure, ...)
  invisible(x)
}

#' @rdname varcoef-plots
#' @exportS3Method ggplot2::autoplot
autoplot.varcoef_test <- function(object, ...) { # nolint: object_name_linter.
  draw_ggplot(object$figure)
}

#' @rdname varcoef-plots
#' @export
plot.varcoef_calibration <- function(x, ...) {
  draw_base(x$figure, ...)
  invisible(x)
}

#' @rdname varcoef-plots
#' @exportS3Method ggplot2::autoplot
autoplot.varcoef_calibration <- function(object, ...) { # nolint: object_name_linter.
  draw_ggplot(object$figure)
}

#' @rdname varcoef-plots
#' @export
plot.varcoef_replication <- function(x, figure = NULL, ...) {
  draw_base(experiment_figure(x, figure), ...)
  invisible(x)
}

#' @rdname varcoef-plots
#' @exportS3Method ggplot2::autoplot
autoplot.varcoef_replication <- function(object, figure = NULL, ...) { # nolint: object_name_linter.
  draw_ggplot(experiment_figure(object, figure))
}

experiment_figure <- function(result, name) {
  own <- result[["figures"]]
  if (is.null(name)) {
    return((if (inherits(result, "varcoef_study")) own[[1]]) %||% result[["figure"]])
  }
  own[[subject_text(name, "figure")]] %||%
    refuse("there is no figure `", name, "`, but ", toString(names(own) %||% "none"), argument = "figure")
}

fit_figure <- function(fit, terms, unit) {
  chosen <- lapply(list(terms, unit), function(names) enc2utf8(as.character(names)))
  in_rust(.Call("wrap__fit_figure", fit$figure, chosen[[1]], chosen[[2]], PACKAGE = "varcoef"))
}
