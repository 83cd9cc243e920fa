#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' Results as data frames
#'
#' `tidy()` gives a result's numbers, and `glance()` one row that describes it. Columns have the names that the
#' package broom uses.
#'
#' @param x A result of [vc_fit()], [vc_test()], [vc_calibrate()] or [vc_replicate()].
#' @param component `"all"` is the constant `"coefficients"` and then the `"curves"`. `"differences"` is each curve's
#'   change between two points.
#' @param conf.level The intervals' coverage. One that differs from the fit's estimates the model again.
#' @param ... Not used.
#' @return A data frame. For a fit it has `term`, `estimate`, `std.error`, and the pointwise interval `conf.low` to
#'   `conf.high`. Curves add `along` (the variable that moves), `at` (its value), and the band `band.low` to
#'   `band.high`, which holds along the whole curve. Where they apply, `unit` and `period` label the rows, and `point`
#'   has the values of several smoothing variables.
#'
#'   For a calibration it has the power curve or each term's coverage, and for a replication the table's entries.
#' @examples
#' panel <- vc_simulate("cfx/test", n = 30, t = 12)
#' fit <- vc_fit(y ~ x1 | unit, panel, z = ~u, controls = ~x2, method = "profile", at = c(-1, 0, 1))
#' tidy(fit)
#' glance(fit)
#' @name varcoef-tidiers
NULL

broom_names <- c(
  standard_error = "std.error", lower = "conf.low", upper = "conf.high",
  band_lower = "band.low", band_upper = "band.high"
)

#' @rdname varcoef-tidiers
#' @export
tidy.varcoef_fit <- function(x, component = "all", conf.level = NULL, ...) { # nolint: object_name_linter.
  check_choices(subject_text(component, "component"), c("all", "coefficients", "curves", "differences"), "component")
  fit <- at_level(x, conf.level)
  table <- if (component == "all") all_coefficients(fit) else fit[[component]]
  for (label in intersect(c("unit", "period"), names(table))) {
    if (all(is.na(table[[label]]))) {
      table[[label]] <- NULL
    }
  }
  is_renamed <- names(table) %in% names(broom_names)
  names(table)[is_renamed] <- broom_names[names(table)[is_renamed]]
  table
}

all_coefficients <- function(fit) {
  if (nrow(fit$curves) == 0) {
    return(fit$coefficients)
  }
  constants <- fit$curves[rep(NA_integer_, nrow(fit$coefficients)), ]
  constants[names(fit$coefficients)] <- fit$coefficients
  rbind(constants, fit$curves, make.row.names = FALSE)
}

#' @rdname varcoef-tidiers
#' @export
tidy.varcoef_test <- function(x, ...) {
  one_row(statistic = unname(x$statistic), p.value = x$p.value, method = x$method, alternative = x$alternative)
}

#' @rdname varcoef-tidiers
#' @export
tidy.varcoef_calibration <- function(x, ...) {
  x[["power"]] %||% x$coverage
}

#' @rdname varcoef-tidiers
#' @export
tidy.varcoef_replication <- function(x, ...) {
  x$summary
}

#' @rdname varcoef-tidiers
#' @export
glance.varcoef_fit <- function(x, ...) {
  cbind(sample_row(x$report), one_row(conf.level = x$report$confidence))
}

#' @rdname varcoef-tidiers
#' @export
glance.varcoef_test <- function(x, ...) {
  outcome <- generics::tidy(x)[c("statistic", "p.value")]
  cbind(outcome, sample_row(x$report), fields_row(x$report, c("draws", "seed")))
}

#' @rdname varcoef-tidiers
#' @export
glance.varcoef_calibration <- function(x, ...) {
  own <- if (is.null(x[["power"]])) "confidence" else c("level", "size", "size_se", "smallest_detectable")
  row <- cbind(sample_row(x$report), fields_row(x$report, c("reps", "failed", own, "verdict")))
  if (is.null(x[["power"]])) {
    return(row)
  }
  found <- x$report$placebos
  cbind(row, one_row(placebos = found[["count"]], placebo_rate = found[["rate"]], placebo_se = found[["rate_se"]]))
}

#' @rdname varcoef-tidiers
#' @export
glance.varcoef_replication <- function(x, ...) {
  fields_row(x$report, c("experiment", "reps", "seed", "as_specified", "partial", "verdict"))
}

sample_row <- function(report) {
  one_row(
    method = report[["method"]],
    nobs = as.integer(report[["rows_used"]]),
    n.units = report[["units"]],
    n.periods = report[["periods"]],
    n.clusters = report[["clusters"]],
    as_published = report[["as_published"]]
  )
}

fields_row <- function(report, fields) {
  do.call(one_row, stats::setNames(report[fields], fields))
}

one_row <- function(...) {
  list2DF(lapply(list(...), function(value) if (length(value) == 1) value else NA))
}
