# Every result prints the command line's text.

print_text <- function(x, ...) {
  cat(x$text)
  invisible(x)
}

#' @export
print.varcoef_fit <- print_text

#' @export
print.summary.varcoef_fit <- print_text

#' @export
print.varcoef_test <- print_text

#' @export
print.varcoef_calibration <- print_text

#' @export
print.varcoef_replication <- print_text
