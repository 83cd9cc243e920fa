# Runs a command in the Rust library, and turns its refusals and warnings into conditions.

# The result of one of the library's routines, unless that is a refusal.
in_rust <- function(result) {
  fault <- if (is.list(result)) result[["refusal"]]
  if (is.null(fault)) {
    return(result)
  }
  row <- if (!is.null(fault$row)) fault$row + 1
  refuse(fault$message, argument = fault$argument, column = fault$column, row = row, code = fault$code)
}

arguments_of <- function(command) {
  .Call("wrap__arguments_of", command, PACKAGE = "varcoef")
}

# A command with its arguments, and those of the `columns` that it may need.
new_request <- function(command, arguments, columns = list()) {
  arguments <- plain_arguments(arguments)
  names <- enc2utf8(as.character(names(columns)))
  is_needed <- in_rust(.Call("wrap__needed_columns", command, arguments, names, PACKAGE = "varcoef"))
  list(command = command, arguments = arguments, columns = described_columns(columns, is_needed), is_needed = is_needed)
}

run_request <- function(request, progress = FALSE, known_warnings = character()) {
  if (!isTRUE(progress) && !isFALSE(progress)) {
    refuse("`progress` is TRUE or FALSE", argument = "progress")
  }
  job <- in_rust(.Call("wrap__start_job", request$command, request$arguments, request$columns, PACKAGE = "varcoef"))
  on.exit(.Call("wrap__cancel_job", job, PACKAGE = "varcoef"))
  wait_for(job, progress)
  answer <- in_rust(.Call("wrap__job_answer", job, PACKAGE = "varcoef"))
  reply <- answer$parts
  for (new in which(!reply$warnings %in% known_warnings)) {
    warning(warningCondition(reply$warnings[new], code = reply$warning_codes[new], class = "varcoef_warning"))
  }
  reply$tables <- lapply(answer$tables, list2DF)
  reply
}

wait_for <- function(job, progress) {
  started <- proc.time()[["elapsed"]]
  width <- 0
  on.exit(if (width > 0) message("\r", strrep(" ", width), "\r", appendLF = FALSE))
  while (!.Call("wrap__wait_for_job", job, 100, PACKAGE = "varcoef")) {
    # R looks for Ctrl-C whenever it sleeps, and otherwise only after many steps.
    Sys.sleep(0.001)
    seconds <- proc.time()[["elapsed"]] - started
    if (progress && seconds >= 1) {
      line <- progress_line(.Call("wrap__job_progress", job, PACKAGE = "varcoef"), seconds)
      width <- max(width, nchar(line))
      message("\r", formatC(line, width = -width), appendLF = FALSE)
    }
  }
}

progress_line <- function(counts, seconds) {
  if (counts[2] == 0) {
    return(sprintf("Working, %.0f s", seconds))
  }
  sprintf("%.0f of %.0f done, %.0f s", counts[1], counts[2], seconds)
}

refuse <- function(..., argument = NULL, column = NULL, row = NULL, code = "bad_input") {
  text <- paste0(...)
  stop(errorCondition(text, argument = argument, column = column, row = row, code = code, class = "varcoef_error"))
}

# The parts that every result has: the command's tables, its JSON, its text and what its plot shows.
new_result <- function(reply, class, ...) {
  plot <- list(figure = reply[["figure"]] %||% reply$fit_plot)
  plot$figures <- if (length(reply$own_figures)) reply$own_figures
  structure(c(list(...), reply$tables, reply[c("report", "text", "warnings")], plot), class = class)
}

`%||%` <- function(value, otherwise) {
  if (is.null(value)) otherwise else value
}
