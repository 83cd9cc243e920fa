# A data frame's columns as the Rust library takes them: a kind, values, and any labels with their codes.

# Columns that no argument mentions go as names alone, so that a misspelling still gets a suggestion.
described_columns <- function(columns, arguments) {
  is_needed <- is_mentioned(names(columns), as.character(unlist(arguments)))
  described <- rep(list(list("text", character())), length(columns))
  described[is_needed] <- lapply(columns[is_needed], described_column)
  stats::setNames(described, enc2utf8(names(columns)))
}

described_column <- function(values) {
  if (!is_plain_column(values)) {
    return(list("text", rep(NA_character_, NROW(values))))
  }
  if (is.factor(values)) {
    return(list("factor", as.double(unclass(values)), enc2utf8(levels(values))))
  }
  if (inherits(values, "Date")) {
    return(list("dates", as.double(unclass(values))))
  }
  if (is_time(values)) {
    return(list("text", time_text(values)))
  }
  if (inherits(values, "integer64")) {
    return(described_integer64(values))
  }
  if (inherits(values, "haven_labelled")) {
    return(described_labelled(values))
  }
  described_vector(as.vector(unclass(values)))
}

described_vector <- function(values) {
  switch(typeof(values),
    character = list("text", enc2utf8(values)),
    logical = list("booleans", as.double(values)),
    integer = list("integers", as.double(values)),
    list("numbers", values)
  )
}

described_integer64 <- function(values) {
  text <- bit64::as.character.integer64(values)
  numbers <- as.double(text)
  # A double would merge long identifiers that differ in their last digits.
  if (any(abs(numbers) >= 2^53, na.rm = TRUE)) list("text", text) else list("integers", numbers)
}

described_labelled <- function(column) {
  values <- as.vector(unclass(column))
  values[values %in% attr(column, "na_values")] <- NA
  missing_range <- attr(column, "na_range")
  if (!is.null(missing_range)) {
    values[which(values >= missing_range[1] & values <= missing_range[2])] <- NA
  }
  codes <- attr(column, "labels", exact = TRUE)
  if (is.character(values) || is.null(codes)) {
    return(described_vector(values))
  }
  list("labelled", as.double(values), enc2utf8(names(codes)), as.double(codes))
}

is_plain_column <- function(values) {
  is_time(values) || (typeof(values) %in% c("logical", "integer", "double", "character") && NCOL(values) == 1)
}

is_time <- function(values) {
  inherits(values, c("Date", "POSIXt", "yearmon", "yearqtr"))
}

time_text <- function(times) {
  if (inherits(times, "yearmon")) {
    return(period_text(times, 12, "m"))
  }
  if (inherits(times, "yearqtr")) {
    return(period_text(times, 4, "Q"))
  }
  text <- format(times, "%Y-%m-%d %H:%M:%S")
  is_daily <- all(endsWith(text, " 00:00:00"), na.rm = TRUE)
  if (is_daily) sub(" .*", "", text) else text
}

period_text <- function(times, per_year, letter) {
  periods <- round(as.double(unclass(times)) * per_year)
  ifelse(is.na(periods), NA_character_, paste0(periods %/% per_year, letter, periods %% per_year + 1))
}
