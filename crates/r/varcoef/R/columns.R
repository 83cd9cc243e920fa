# A data frame's columns as the Rust library takes them: a kind, values, and any labels.

# The classes that count days from 1970: R's own, and tsibble's.
date_classes <- c("Date", "yearweek", "yearmonth", "yearquarter")

# Columns that no argument mentions go as names alone, so that a misspelling still gets a suggestion.
described_columns <- function(columns, is_needed) {
  described <- rep(list(list("text", character())), length(columns))
  described[is_needed] <- lapply(columns[is_needed], described_column)
  stats::setNames(described, enc2utf8(as.character(names(columns))))
}

described_column <- function(values) {
  if (!is_plain_column(values)) {
    return(list("text", rep(NA_character_, NROW(values))))
  }
  if (is.factor(values)) {
    # addNA() makes a level of the missing value.
    labels <- replace(levels(values), is.na(levels(values)), "<NA>")
    return(list("factor", as.double(unclass(values)), enc2utf8(labels)))
  }
  if (inherits(values, date_classes)) {
    return(list("dates", as.double(unclass(values))))
  }
  if (is_time(values)) {
    numbers <- if (inherits(values, "POSIXlt")) as.POSIXct(values) else values
    return(list("times", as.double(unclass(numbers)), time_text(values)))
  }
  if (inherits(values, "integer64")) {
    return(described_integer64(values))
  }
  described_vector(without_missing_codes(values))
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
  if (any(abs(numbers) >= 2^53, na.rm = TRUE)) list("untyped", text) else list("integers", numbers)
}

# The bare values, less the codes that haven keeps from SPSS as missing. As in lm(), value labels play no part.
without_missing_codes <- function(column) {
  values <- as.vector(unclass(column))
  values[values %in% attr(column, "na_values")] <- NA
  missing_range <- attr(column, "na_range")
  if (!is.null(missing_range)) {
    values[which(values >= missing_range[1] & values <= missing_range[2])] <- NA
  }
  values
}

is_plain_column <- function(values) {
  is_time(values) || (typeof(values) %in% c("logical", "integer", "double", "character") && NCOL(values) == 1)
}

is_time <- function(values) {
  inherits(values, c(date_classes, "POSIXt", "yearmon", "yearqtr"))
}

time_text <- function(times) {
  if (inherits(times, "yearmon")) {
    return(period_text(times, 12, "m"))
  }
  if (inherits(times, "yearqtr")) {
    return(period_text(times, 4, "Q"))
  }
  if (inherits(times, date_classes)) {
    return(format(.Date(as.double(unclass(times)))))
  }
  is_daily <- all(format(times, "%H:%M:%S") == "00:00:00", na.rm = TRUE)
  # The offset from UTC tells apart the hour that the end of summer time repeats.
  format(times, if (is_daily) "%Y-%m-%d" else "%Y-%m-%d %H:%M:%S%z")
}

period_text <- function(times, per_year, letter) {
  periods <- round(as.double(unclass(times)) * per_year)
  ifelse(is.na(periods), NA_character_, paste0(periods %/% per_year, letter, periods %% per_year + 1))
}

# A time series as a data frame, whose first column is its time. Where that has no calendar, it counts the periods, and
# `time` is the series' own.
series_frame <- function(series) {
  per_year <- stats::frequency(series)
  times <- as.double(stats::time(series))
  keys <- switch(as.character(per_year),
    "12" = list(time = structure(times, class = "yearmon")),
    "4" = list(time = structure(times, class = "yearqtr")),
    "1" = list(time = round(times)),
    list(period = seq_along(times), time = times)
  )
  columns <- as.list(as.data.frame(series))
  names(keys) <- make.unique(c(names(columns), names(keys)))[-seq_along(columns)]
  list2DF(c(keys, columns))
}
