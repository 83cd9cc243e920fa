# Runs a command in the Rust library, and turns its refusals and warnings into conditions.

arguments_of <- function(command) {
  .Call("wrap__arguments_of", command, PACKAGE = "varcoef")
}

is_mentioned <- function(names, values) {
  .Call("wrap__is_mentioned", enc2utf8(names), enc2utf8(values), PACKAGE = "varcoef")
}

# A request holds a command, its subject (the method, process or experiment), arguments as text, and columns.
new_request <- function(command, subject, arguments, columns = list()) {
  list(command = command, subject = subject, arguments = arguments, columns = columns)
}

run_request <- function(request, progress = FALSE, known_warnings = character()) {
  if (!isTRUE(progress) && !isFALSE(progress)) {
    refuse("`progress` is TRUE or FALSE", argument = "progress")
  }
  job <- .Call(
    "wrap__start_job", request$command, request$subject, request$arguments, request$columns,
    PACKAGE = "varcoef"
  )
  on.exit(.Call("wrap__cancel_job", job, PACKAGE = "varcoef"))
  wait_for(job, progress)
  reply <- .Call("wrap__job_reply", job, PACKAGE = "varcoef")
  if (!is.null(reply$refusal)) {
    refuse(reply$refusal, argument = reply$argument, column = reply$column, row = reply$row)
  }
  for (text in setdiff(reply$warnings, known_warnings)) {
    warning(warningCondition(text, class = "varcoef_warning"))
  }
  reply$tables <- lapply(reply$tables, list2DF)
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

refuse <- function(..., argument = NULL, column = NULL, row = NULL) {
  stop(errorCondition(paste0(...), argument = argument, column = column, row = row, class = "varcoef_error"))
}

# The parts that every result has: the command's tables, its JSON and its text.
new_result <- function(reply, class, ...) {
  structure(c(list(...), reply$tables, reply[c("report", "text", "warnings")]), class = class)
}

`%||%` <- function(value, otherwise) {
  if (is.null(value)) otherwise else value
}
