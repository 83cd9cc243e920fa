# R's values as the plain values that fill a request in Rust.

# The arguments that the calling function was given, with those in its `...`, less its `own`.
given_arguments <- function(own, ...) {
  extra <- list(...)
  if (length(extra) > sum(nzchar(names(extra)))) {
    refuse("an argument has no name; only the first few may go by position")
  }
  declared <- setdiff(names(formals(sys.function(sys.parent()))), c(own, "progress", "..."))
  c(mget(declared, envir = parent.frame()), extra)
}

subject_text <- function(value, argument) {
  if (!is.character(value) || length(value) != 1 || is.na(value)) {
    refuse("`", argument, "` is one name, in quotes", argument = argument)
  }
  enc2utf8(value)
}

plain_arguments <- function(arguments) {
  arguments <- Filter(Negate(is.null), arguments)
  Map(plain_argument, arguments, names(arguments))
}

plain_argument <- function(value, argument) {
  has_names <- !is.null(names(value))
  special <- switch(argument,
    study = Map(plain_tree, value, names(value)),
    labels = if (has_names) lapply(as.list(value), plain_values, argument),
    set = ,
    only = if (has_names | is.list(value)) plain_by_name(value, argument),
    at = ,
    difference = if (length(dim(value)) == 2) plain_points(value, argument)
  )
  special %||% plain_values(value, argument)
}

# A point for each row.
plain_points <- function(value, argument) {
  coordinates <- lapply(as.data.frame(value), plain_values, argument)
  unname(do.call(Map, c(list, unname(coordinates))))
}

# The values of a name that is repeated count together.
plain_by_name <- function(value, argument) {
  if (length(value) > sum(nzchar(names(value)))) {
    refuse("every item of `", argument, "` needs a name, as in list(n = 50)", argument = argument)
  }
  lapply(split(as.list(value), names(value)), function(same) plain_values(unlist(same), argument))
}

# Lists within lists, with their names. Only in `truth` does a named vector stand for a plain one.
plain_tree <- function(value, argument) {
  has_names <- !is.null(names(value)) && argument != "truth"
  if (is.list(value) || has_names) lapply(value, plain_tree, argument) else plain_values(value, argument)
}

# A vector of truths, numbers or text.
plain_values <- function(values, argument) {
  if (is.language(values)) {
    return(deparse1(values))
  }
  if (length(values) > 0 && !is.atomic(values) && !is_time(values)) {
    refuse("`", argument, "` takes numbers or text, not a ", class(values)[1], argument = argument)
  }
  if (anyNA(values)) {
    refuse("`", argument, "` has a missing value", argument = argument)
  }
  if (is_time(values)) {
    time_text(values)
  } else if (is.logical(values)) {
    as.vector(values)
  } else if (is.numeric(values)) {
    as.double(values)
  } else {
    enc2utf8(as.character(values))
  }
}
