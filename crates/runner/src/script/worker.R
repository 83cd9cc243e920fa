# Loads a user's script, and calls its `analyse` or `generate` as varcoef asks. `wire.rs` has the format.
# It runs in an environment of its own under the base one, so the script can neither mask nor remove its functions.

# Thirty days, in seconds: a worker may wait long for its next sample.
longest_wait <- 2592000

separator <- "\x1f"
function_name <- Sys.getenv("VARCOEF_WORKER_FUNCTION")

receive <- function(connection) {
  header <- readBin(connection, "integer", 3L, endian = "little")
  if (length(header) < 3L) quit("no")
  texts <- readBin(readBin(connection, "raw", header[2L]), "character", header[1L])
  Encoding(texts) <- "UTF-8"
  list(texts = texts, numbers = readBin(connection, "double", header[3L], endian = "little"))
}

send <- function(connection, texts, numbers) {
  text <- writeBin(enc2utf8(texts), raw(), useBytes = TRUE)
  header <- writeBin(c(length(texts), length(text), length(numbers)), raw(), endian = "little")
  writeBin(c(header, text, writeBin(numbers, raw(), endian = "little")), connection)
}

give_up <- function(...) {
  cat(..., "\n", sep = "", file = stderr())
  quit("no", status = 1L)
}

# Of the seeds that one call sets, this many are reported.
most_seeds <- 8L
noted <- list2env(list(files = character(), namespaces = character(), seeds = character()))

note_file <- function(file) {
  if (inherits(file, "connection")) file <- summary(file)$description
  if (is.character(file)) noted$files <- c(noted$files, normalizePath(file, "/", mustWork = FALSE))
}

watch_script <- function() {
  for (name in c("source", "sys.source")) {
    tracer <- as.call(list(note_file, quote(if (!missing(file)) file)))
    suppressMessages(trace(name, tracer, print = FALSE, where = baseenv()))
  }
  # The script finds this one, and packages that set a seed for their own reasons find R's.
  set_seed <- function(seed, ...) {
    if (!is.null(seed) && length(noted$seeds) < most_seeds) {
      line <- attr(sys.call(), "srcref")
      caller <- sys.call(-1L)[[1L]]
      # R keeps no lines for a helper that `source` has read.
      place <- if (!is.null(line)) {
        paste0(basename(attr(line, "srcfile")$filename), ", line ", line[1L], ": ")
      } else if (is.name(caller)) {
        paste0("in `", as.character(caller), "`, ")
      }
      noted$seeds <- c(noted$seeds, paste0(place, "set.seed(", seed[1L], ")"))
    }
    set.seed(seed, ...)
  }
  attach(list(set.seed = set_seed), name = "varcoef", warn.conflicts = FALSE)
}

# A line for each helper and package that is new since the last report.
report_loaded <- function() {
  namespaces <- setdiff(loadedNamespaces(), c("base", noted$namespaces))
  if (!length(namespaces) && !length(noted$files)) return("")
  paths <- vapply(namespaces, getNamespaceInfo, "", "path")
  # A package that was loaded from its sources has them here.
  files <- unique(c(noted$files, list.files(file.path(paths, "R"), "[.][Rr]$", full.names = TRUE)))
  for (folder in normalizePath(c(.libPaths(), tempdir()), "/")) files <- files[!startsWith(files, paste0(folder, "/"))]
  versions <- vapply(namespaces, getNamespaceVersion, "")
  is_part_of_r <- versions == as.character(getRversion())
  noted$files <- character()
  noted$namespaces <- c(noted$namespaces, namespaces)
  paste(c(sprintf("file %s", files), sprintf("version %s %s", namespaces, versions)[!is_part_of_r]), collapse = "\n")
}

load_script <- function(script) {
  lines <- readLines(script, warn = FALSE, encoding = "UTF-8")
  lines <- sub("^\ufeff", "", lines)
  code <- tryCatch(
    parse(text = lines, srcfile = srcfilecopy(script, lines), keep.source = TRUE, encoding = "UTF-8"),
    error = function(error) give_up(conditionMessage(error))
  )
  # What the script draws as it loads is then the same in every worker.
  set.seed(0L)
  for (k in seq_along(code)) {
    tryCatch(
      eval(code[[k]], globalenv()),
      error = function(error) give_up(script, ", line ", attr(code, "srcref")[[k]][1L], ": ", conditionMessage(error))
    )
  }
  found <- get0(function_name, globalenv(), mode = "function")
  needed <- c(if (function_name == "analyse") "sample", "settings")
  if (is.null(found)) {
    hint <- if (exists("analyze", globalenv())) "; `analyze` must be spelt with an s"
    give_up("it defines no function `", function_name, "(", toString(needed), ")`", hint)
  }
  if (length(formals(found)) < length(needed) && !"..." %in% names(formals(found))) {
    count <- c("one argument", "two arguments")[length(needed)]
    give_up("`", function_name, "` must take ", count, ", `", paste(needed, collapse = "` and `"), "`")
  }
  found
}

# Its count of values and those, or NULL if they are no numbers. A vector that has some of the `terms` as names is put
# in their order.
counted <- function(value, terms) {
  if (length(value) > 1L && any(terms %in% names(value))) value <- value[terms]
  if (is.numeric(value) || is.logical(value) || is.null(value)) c(length(value), as.double(value))
}

numbers_of <- function(result, form) {
  if (is.null(names(result))) stop("`", function_name, "` must return a named list, not an unnamed ", class(result)[1L])
  numbers <- list()
  for (name in if (length(form$wanted)) form$wanted else names(result)) {
    if (!any(names(result) == name)) {
      stop("`", function_name, "` returned no `", name, "`, but ", paste0("`", names(result), "`", collapse = ", "))
    }
    numbers[[name]] <- counted(.subset2(result, name), form$terms)
    if (is.null(numbers[[name]]) && (length(form$wanted) || function_name == "generate")) {
      stop("`", name, "` is not a number, but of class ", class(result[[name]])[1L])
    }
  }
  numbers
}

# Only for the eye: R's compiler changes the calls, so a reason that held them would depend on the worker's age.
print_traceback <- function(error) {
  places <- Filter(Negate(is.null), lapply(sys.calls(), attr, "srcref"))
  describe <- function(place) {
    paste0("  ", attr(place, "srcfile")$filename, ", line ", place[1L], ": ", as.character(place)[1L])
  }
  writeLines(c(paste("Error:", conditionMessage(error)), unique(vapply(places, describe, ""))), stderr())
}

# The call's remarks, named by their kinds, and the numbers that it returns.
call_script <- function(own_function, sample, settings, form) {
  remarks <- character()
  on_warning <- function(condition) {
    # At 2, R turns the warning into an error.
    if (getOption("warn") >= 2L) return()
    if (getOption("warn") >= 0L && !conditionMessage(condition) %in% remarks) {
      remarks <<- c(remarks, warning = conditionMessage(condition))
      writeLines(paste("Warning:", conditionMessage(condition)), stderr())
    }
    tryInvokeRestart("muffleWarning")
  }
  on_error <- function(error) {
    # The count of bytes in this message differs from run to run.
    reason <- sub("^(C stack usage) +[0-9]+", "\\1", conditionMessage(error)[1L])
    remarks <<- c(remarks, failure = paste("Error:", reason))
    list()
  }
  numbers <- tryCatch(
    withCallingHandlers(
      numbers_of(if (is.null(sample)) own_function(settings) else own_function(sample, settings), form),
      warning = on_warning, error = print_traceback
    ),
    error = on_error
  )
  if (!length(form$wanted)) remarks <- c(remarks, names = paste(names(numbers), collapse = separator))
  for (seed in noted$seeds) remarks <- c(remarks, seed = seed)
  list(remarks = remarks, numbers = numbers)
}

# What all the calls for one cell or one design have in common.
form_of <- function(texts, values) {
  fields <- matrix(texts, nrow = 3L)
  setting <- function(k) switch(fields[1L, k], word = fields[3L, k], truth = values[k] == 1, number = values[k])
  own <- which(fields[1L, ] %in% c("word", "truth", "number"))
  named <- function(kind) fields[2L, fields[1L, ] == kind]
  settings <- structure(lapply(own, setting), names = fields[2L, own])
  list(settings = settings, wanted = named("wanted"), indices = named("index"), terms = named("term"))
}

answer_batch <- function(connection, own_function, forms, kinds) {
  head <- receive(connection)
  for (k in seq_len(head$numbers[1L])) {
    form <- receive(connection)
    forms[[as.character(form$numbers[1L])]] <- form_of(form$texts, form$numbers[-1L])
  }
  data <- receive(connection)$numbers
  calls <- matrix(head$numbers[-1L], nrow = 6L)
  form_names <- as.character(calls[1L, ])
  columns <- strsplit(head$texts, separator, fixed = TRUE)
  remarks <- numbers <- vector("list", ncol(calls))
  start <- 0
  take <- function(count) {
    start <<- start + count
    data[(start - count + 1):start]
  }
  for (k in seq_along(numbers)) {
    form <- forms[[form_names[k]]]
    sample <- NULL
    if (calls[4L, k] > 0) {
      sample <- list()
      for (name in columns[[k]]) sample[[name]] <- take(calls[4L, k])
      for (name in form$indices) sample[[name]] <- as.integer(sample[[name]])
      rows <- c(NA, -as.integer(calls[4L, k]))
      attributes(sample) <- list(names = columns[[k]], class = "data.frame", row.names = rows)
    }
    if (calls[5L, k] > 0) form$settings$at <- drop(matrix(take(calls[5L, k] * calls[6L, k]), calls[5L, k]))
    if (!identical(RNGkind(), kinds)) suppressWarnings(RNGkind(kinds[1L], kinds[2L], kinds[3L]))
    set.seed(calls[3L, k] %/% 2)
    noted$seeds <- character()
    answer <- call_script(own_function, sample, form$settings, form)
    if (length(answer$remarks)) remarks[[k]] <- rbind(k - 1L, names(answer$remarks), answer$remarks)
    numbers[[k]] <- answer$numbers
  }
  seconds <- sum(proc.time()[-3L], na.rm = TRUE)
  send(connection, c(report_loaded(), unlist(remarks)), c(seconds, unlist(numbers, use.names = FALSE)))
}

main <- function() {
  door <- strsplit(Sys.getenv("VARCOEF_WORKER_DOOR"), " ")[[1L]]
  watch_script()
  own_function <- load_script(Sys.getenv("VARCOEF_WORKER_SCRIPT"))
  kinds <- RNGkind()
  forms <- new.env()

  port <- as.integer(door[1L])
  connection <- socketConnection("127.0.0.1", port, blocking = TRUE, open = "a+b", timeout = longest_wait)
  send(connection, c(door[2L], paste0("version R ", getRversion(), "\n", report_loaded())), double())
  repeat answer_batch(connection, own_function, forms, kinds)
}

main()
