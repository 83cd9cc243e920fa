#' Coefficients, intervals and residuals of a fit
#'
#' `coef()` and `confint()` give the constant coefficients, and then each curve's points, with names such as
#' `x1[u = 0.5]`. The intervals hold at one point each, and by default allow for the smoothing
#' bias. [tidy()][varcoef-tidiers] gives the averages and slopes too.
#'
#' `vcov()` is the covariance of `coef()`, with the reported standard errors on its diagonal. The papers' procedures
#' give that diagonal alone, and the rest is `NA`. `update()` changes the formula on either side of `|`, as in
#' `. ~ . + x2 | . + year`, or any other argument. `toLatex()` sets the printed estimates as a table for a paper.
#'
#' @param object,x A result of [vc_fit()].
#' @param parm Positions or names of coefficients. A regressor's name stands for all the points of its curve.
#' @param level The intervals' coverage. One that differs from the fit's estimates the model again.
#' @param formula. The changes to the formula, in which a dot stands for what was there.
#' @param evaluate Whether to fit the new call, or only give it.
#' @param ... For `update()`, the arguments to change. Otherwise not used.
#' @return `fitted()` and `residuals()` have a value for each row of `data`, which is `NA` if the row was not used.
#'   `nobs()` counts the rows used. `summary()` prints as the fit does, and holds the data frames `coefficients`,
#'   `curves`, `differences` and `estimates`.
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
    printed <- fit$estimates[!fit$estimates$name %in% rownames(ends), ]
    ends <- rbind(ends, matrix(c(printed$lower, printed$upper), ncol = 2, dimnames = list(printed$name, NULL)))
    terms <- c(fit$coefficients$term, fit$curves$term, printed$name)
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
  parts <- c("coefficients", "curves", "differences", "estimates", "report", "text")
  structure(object[parts], class = "summary.varcoef_fit")
}

#' @rdname varcoef-fit-methods
#' @export
vcov.varcoef_fit <- function(object, ...) {
  rows <- object$report$covariance %||% refit(object, covariance = TRUE)$report$covariance
  names <- coefficient_names(object)
  matrix(unlist(rows), length(names), dimnames = list(names, names))
}

#' @rdname varcoef-fit-methods
#' @export
formula.varcoef_fit <- function(x, ...) {
  x$formula
}

#' @rdname varcoef-fit-methods
#' @export
update.varcoef_fit <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter.
  call <- object$call
  if (!missing(formula.)) {
    call$formula <- updated_formula(object$formula, stats::as.formula(formula.))
  }
  changes <- match.call(expand.dots = FALSE)$...
  if (length(changes) > sum(nzchar(names(changes)))) {
    refuse("an argument has no name; only the formula may go by position")
  }
  call <- as.call(c(as.list(call)[!names(call) %in% names(changes)], changes))
  if (evaluate) eval(call, parent.frame()) else call
}

# update.formula() would bracket `x | unit`, and read x^2 as x.
updated_formula <- function(old, new) {
  with_dot <- function(term, dot) do.call(substitute, list(term, list(. = dot)))
  parts <- split_at(old[[3]], "|")
  changes <- split_at(new[[length(new)]], "|")
  parts[seq_along(changes)] <- Map(with_dot, changes, c(parts, 0)[seq_along(changes)])
  if (length(parts) > 1) {
    effects <- Filter(Negate(is.numeric), split_at(parts[[2]], "+"))
    parts[[2]] <- Reduce(function(left, right) call("+", left, right), effects)
  }
  old[[3]] <- Reduce(function(left, right) call("|", left, right), parts)
  old[[2]] <- if (length(new) == 3) with_dot(new[[2]], old[[2]]) else old[[2]]
  old
}

#' @rdname varcoef-fit-methods
#' @export
toLatex.varcoef_fit <- function(object, ...) {
  structure(strsplit(object$typeset$latex, "\n", fixed = TRUE)[[1]], class = "Latex")
}

coefficient_names <- function(fit) {
  make.unique(c(fit$coefficients$term, fit$curves$name))
}

check_choices <- function(given, valid, argument, shown = valid) {
  for (name in setdiff(given, valid)) {
    refuse("`", argument, "` has no \"", name, "\"; it takes ", toString(unique(shown), 200), argument = argument)
  }
}
