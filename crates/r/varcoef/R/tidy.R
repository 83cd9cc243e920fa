#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

#' Results as data frames
#'
#' `tidy()` gives a result's numbers, `glance()` one row that describes it, and `augment()` the data with a fit's
#' `.fitted` and `.resid`. Columns have the names that the package broom uses, so modelsummary sets a fit beside an
#' `lm`.
#'
#' @param x A result of [vc_fit()], [vc_test()], [vc_calibrate()] or [vc_replicate()].
#' @param component `"estimates"` is what a fit prints: each curve's average, points, change and slope, and the
#'   constants. `"all"` is the constant `"coefficients"` and then every point of the `"curves"`. `"derivatives"` has
#'   their derivatives, and `"differences"` each curve's change between two points.
#' @param data The data frame that was fitted. By default, its columns that the fit read.
#' @param conf.level The intervals' coverage. One that differs from the fit's estimates the model again.
#' @param ... Not used.
#' @return A data frame. For a fit it has `term`, `estimate`, `std.error`, `p.value`, and the pointwise interval
#'   `conf.low` to `conf.high`. In `"estimates"` no two terms are alike. The other components' curves add
#'   `along` (the variable that moves), `at` (its value), and the band `band.low` to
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
  standard_error = "std.error", lower = "conf.low", upper = "conf.high", p_value = "p.value",
  band_lower = "band.low", band_upper = "band.high"
)

#' @rdname varcoef-tidiers
#' @export
tidy.varcoef_fit <- function(x, component = "estimates", conf.level = NULL, ...) { # nolint: object_name_linter.
  components <- c("estimates", "all", "coefficients", "curves", "derivatives", "differences")
  check_choices(subject_text(component, "component"), components, "component")
  fit <- at_level(x, conf.level)
  table <- switch(component, estimates = named_as_in_lm(fit), all = all_coefficients(fit), fit[[component]])
  for (label in intersect(c("unit", "period"), names(table))) {
    if (all(is.na(table[[label]]))) {
      table[[label]] <- NULL
    }
  }
  is_renamed <- names(table) %in% names(broom_names)
  names(table)[is_renamed] <- broom_names[names(table)[is_renamed]]
  table
}

# The estimates, whose terms then share their rows in a table with lm()'s.
named_as_in_lm <- function(fit) {
  rows <- fit$estimates
  term <- gsub(" * ", ":", sub("(intercept)", "(Intercept)", rows$term, fixed = TRUE), fixed = TRUE)
  for (name in names(fit$report$base_levels)) {
    is_factor <- is.factor(fit$request$model[[name]]) || is.character(fit$request$model[[name]])
    term <- gsub(paste0(name, "="), if (is_factor) name else sprintf("factor(%s)", name), term, fixed = TRUE)
  }
  term <- make.unique(paste0(term, substring(rows$name, nchar(rows$term) + 1)))
  values <- rows[c("estimate", "standard_error", "p_value", "lower", "upper")]
  cbind(term = term, values[1:2], statistic = rows$estimate / rows$standard_error, values[3:5])
}

#' @rdname varcoef-tidiers
#' @export
augment.varcoef_fit <- function(x, data = x$request$model, ...) {
  if ("newdata" %in% ...names() || NROW(data) != nrow(x$rows)) {
    refuse("`augment()` takes the ", nrow(x$rows), " rows that were fitted, and no new ones", argument = "data")
  }
  data[c(".fitted", ".resid")] <- x$rows[c("fitted", "residual")]
  data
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
  cbind(sample_row(x$report), one_row(conf.level = x$report$confidence, p.constancy = x$report$constancy$p_value))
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
    n.units = if (!is.null(report[["unit"]])) report[["units"]],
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
