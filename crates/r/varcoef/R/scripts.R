# A function of the caller's as a script, which varcoef's workers can load.

# Writes the script that defines `role` as the function `own`, and gives the keys that name it in a file.
write_script <- function(own, role, path) {
  if (!is.function(own)) {
    refuse("`", role, "` takes a function, not a ", class(own)[1], argument = role)
  }
  stored <- sub("R$", "rds", path)
  # These bytes are the key of the checkpoints, and version 2 writes equal values alike.
  saveRDS(c(with_what_it_uses(own), folder = getwd()), stored, compress = FALSE, version = 2)
  lines <- c(
    paste("#", deparse(own)),
    sprintf("library(%s)", rev(.packages())),
    sprintf("%s <- local({", role),
    sprintf("  stored <- readRDS(\"%s\")", basename(stored)),
    "  setwd(stored$folder)",
    "  list2env(as.list(stored$globals, all.names = TRUE), globalenv())",
    "  stored$own",
    "})"
  )
  writeLines(enc2utf8(lines), path, useBytes = TRUE)
  list(script = basename(path), files = list(basename(stored)))
}

# The function, and the global variables that it uses. Each environment that it closes over is cut down to what it uses.
with_what_it_uses <- function(own) {
  made <- list2env(list(originals = list(globalenv()), copies = list(new.env(hash = FALSE, parent = emptyenv()))))
  list(own = portable(own, made), globals = made$copies[[1]])
}

# Whether an environment is a function's, as against the global one or a package's.
is_local <- function(place) !identical(place, topenv(place)) && !identical(place, emptyenv())

is_callers <- function(place) is_local(place) || identical(place, globalenv())

# The copy of an environment. `made` has those so far.
copy_of <- function(place, made) {
  position <- Position(function(original) identical(original, place), made$originals)
  if (!is.na(position)) {
    return(made$copies[[position]])
  }
  copy <- new.env(hash = FALSE, parent = enclosure(parent.env(place), made))
  made$originals <- c(made$originals, place)
  made$copies <- c(made$copies, copy)
  copy
}

enclosure <- function(place, made) if (is_local(place)) copy_of(place, made) else place

# Copies the variable that `name` means in `place`, unless it is a package's.
capture <- function(name, place, made) {
  has <- function(one) exists(name, one, inherits = FALSE)
  while (is_local(place) && !has(place)) place <- parent.env(place)
  if (is_callers(place) && has(place) && !has(copy_of(place, made))) {
    # The name is taken first, since a function may call itself.
    assign(name, NULL, copy_of(place, made))
    assign(name, portable(get(name, place), made), copy_of(place, made))
  }
}

portable <- function(value, made) {
  if (typeof(value) == "list" && !is.object(value)) {
    value[] <- lapply(value, portable, made)
  } else if (typeof(value) == "closure" && is_callers(environment(value))) {
    for (name in c(codetools::findGlobals(value), in_formulas(body(value)))) capture(name, environment(value), made)
    # This drops its compiled form, which depends on whether it has been called.
    value <- as.function(as.list(utils::removeSource(value)), envir = enclosure(environment(value), made))
  } else if (inherits(value, "formula") && is_callers(environment(value))) {
    for (name in all.names(value)) capture(name, environment(value), made)
    environment(value) <- enclosure(environment(value), made)
  }
  value
}

# The names in the formulas of some code, which codetools passes over.
in_formulas <- function(code) {
  if (is.call(code)) {
    if (identical(code[[1]], quote(`~`))) all.names(code) else unlist(lapply(as.list(code), in_formulas))
  }
}
