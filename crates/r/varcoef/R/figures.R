# What each result's figure shows. `draw.R` draws it, with base graphics or ggplot2.

new_figure <- function(panels, caption) {
  list(panels = panels, caption = caption)
}

# The layers are data frames: `lines` and `points` of x and y (lines also have a group), `band` and `interval` of
# x, low and high, `bars` of left, right, low and high, and `segments` and `band_segments` of x, y, xend and yend.
# `horizontal` and `vertical` place reference lines, the y axis includes `heights`, and `labels` name the
# heights 1, 2, ...
new_panel <- function(title, xlab, ylab, ...) {
  list(title = title, xlab = xlab, ylab = ylab, ...)
}

fit_figure <- function(fit, terms, unit) {
  check_choices(terms, c(fit$curves$term, fit$coefficients$term), "terms")
  curves <- chosen_terms(fit$curves, terms, fit)
  if (nrow(curves) == 0) {
    return(constants_figure(chosen_terms(fit$coefficients, terms, fit), fit))
  }
  if (!is.null(unit)) {
    check_choices(as.character(unit), stats::na.omit(curves$unit), "unit")
    curves <- curves[curves$unit %in% as.character(unit), ]
  }
  key <- paste(curves$term, curves$along)
  panels <- lapply(split(curves, factor(key, unique(key))), curve_panel, fit)
  new_figure(unname(panels), curves_caption(curves, fit))
}

chosen_terms <- function(table, terms, fit) {
  controls <- fit$report$controls
  is_control <- table$term %in% controls & !all(table$term %in% controls)
  table[if (is.null(terms)) !is_control else table$term %in% terms, ]
}

curves_caption <- function(curves, fit) {
  shown <- if (length(unique(curves$unit)) > 1) {
    "A line for each unit; `unit` picks one, with its intervals."
  } else {
    c(
      if (!all(is.na(curves$lower))) paste0("Dark: ", percent(fit$report$confidence), " pointwise intervals."),
      if (!all(is.na(curves$band_lower))) "Light: band for the whole curve."
    )
  }
  paste(c(paste0("Response: ", fit$report$response, "."), shown, "Grey: histogram of all rows."), collapse = " ")
}

curve_panel <- function(curve, fit) {
  along <- curve$along[1]
  held <- held_values(curve, fit)
  is_path <- nrow(held) <= 1
  title <- curve_title(curve, fit)
  if (is_path && length(held) > 0) {
    title <- paste0(title, "\nat ", place_text(held[1, ], colnames(held), 3))
  }
  panel <- new_panel(title, along, "Estimate", horizontal = 0)
  curve <- curve[order(curve$unit, curve$at), ]
  layers <- if (length(unique(curve$unit)) > 1) {
    list(lines = data.frame(x = curve$at, y = curve$estimate, group = curve$unit))
  } else if (is_path && nrow(curve) > 2) {
    path_layers(curve)
  } else {
    point_layers(curve)
  }
  distribution <- Find(function(found) found$variable == along, fit$report$distributions)
  panel <- with_distribution(c(panel, layers), distribution)
  if (along == "t/T") in_periods(panel, fit) else panel
}

curve_title <- function(curve, fit) {
  title <- switch(curve$term[1],
    "(intercept)" = "Intercept",
    "(trend)" = "Trend",
    paste("Coefficient on", curve$term[1])
  )
  units <- unique(curve$unit)
  if (length(units) == 1 && !is.na(units)) paste0(title, ", ", fit$report$unit, " ", units) else title
}

# The distinct values of the smoothing variables that do not move along the curve.
held_values <- function(curve, fit) {
  if (is.null(curve$point)) {
    return(matrix(nrow = 0, ncol = 0))
  }
  coordinates <- coordinates_of(curve)
  colnames(coordinates) <- smoothing_variables(fit)
  unique(coordinates[, colnames(coordinates) != curve$along[1], drop = FALSE])
}

path_layers <- function(curve) {
  list(
    band = data.frame(x = curve$at, low = curve$band_lower, high = curve$band_upper),
    interval = data.frame(x = curve$at, low = curve$lower, high = curve$upper),
    lines = data.frame(x = curve$at, y = curve$estimate, group = "")
  )
}

point_layers <- function(curve) {
  list(
    band_segments = data.frame(x = curve$at, y = curve$band_lower, xend = curve$at, yend = curve$band_upper),
    segments = data.frame(x = curve$at, y = curve$lower, xend = curve$at, yend = curve$upper),
    points = data.frame(x = curve$at, y = curve$estimate)
  )
}

# A histogram in a strip below everything else.
with_distribution <- function(panel, distribution) {
  if (is.null(distribution)) {
    return(panel)
  }
  limits <- panel_limits(panel)$y
  height <- 0.12 * diff(limits)
  bottom <- limits[1] - 1.2 * height
  panel$bars <- bars_of(distribution$edges, bottom, bottom + height * distribution$rows / max(distribution$rows, 1))
  panel
}

bars_of <- function(edges, low, high) {
  data.frame(left = edges[-length(edges)], right = edges[-1], low = low, high = high)
}

# Puts t/T on the scale of the periods, where those are evenly spaced numbers such as years.
in_periods <- function(panel, fit) {
  span <- suppressWarnings(as.double(fit$report$span))
  periods <- fit$report$periods
  if (anyNA(span) || diff(span) != periods - 1) {
    panel$xlab <- paste0("t/T (", fit$report$span[1], " to ", fit$report$span[2], ")")
    return(panel)
  }
  for (layer in names(Filter(is.data.frame, panel))) {
    across <- intersect(names(panel[[layer]]), x_columns)
    panel[[layer]][across] <- span[1] - 1 + periods * panel[[layer]][across]
  }
  panel$xlab <- fit$report$time
  panel
}

constants_figure <- function(constants, fit) {
  panel <- dot_panel("Coefficients", "Estimate", constants$term, constants$estimate, constants$lower, constants$upper)
  panel$vertical <- 0
  caption <- paste0("Response: ", fit$report$response, ". Lines: ", percent(fit$report$confidence), " intervals.")
  new_figure(list(panel), caption)
}

dot_panel <- function(title, xlab, labels, estimate, low, high) {
  heights <- rev(seq_along(labels))
  new_panel(
    title, xlab, "",
    labels = rev(labels),
    heights = c(0.5, length(labels) + 0.5),
    points = data.frame(x = estimate, y = heights),
    segments = data.frame(x = low, y = heights, xend = high, yend = heights)
  )
}

test_figure <- function(test) {
  draws <- test$draws$statistic[is.finite(test$draws$statistic)]
  if (length(draws) == 0) {
    refuse("this test has no bootstrap draws to plot")
  }
  counted <- graphics::hist(draws, breaks = 30, plot = FALSE)
  title <- sprintf("%s: p-value %.3g", test$report$method, test$p.value)
  panel <- new_panel(title, "Statistic", "Draws", bars = bars_of(counted$breaks, 0, counted$counts))
  panel$vertical <- unname(test$statistic)
  new_figure(list(panel), "Bars: the bootstrap's statistics under the null. Dashed: the sample's statistic.")
}

calibration_figure <- function(calibration) {
  if (is.null(calibration[["power"]])) coverage_figure(calibration) else power_figure(calibration)
}

power_figure <- function(calibration) {
  power <- calibration$power
  report <- calibration$report
  low <- pmax(power$power - 2 * power$power_se, 0)
  high <- pmin(power$power + 2 * power$power_se, 1)
  panel <- new_panel(
    paste("Power of", report$method), "Size of the departure from the null", "Rejection rate",
    interval = data.frame(x = power$departure, low = low, high = high),
    lines = data.frame(x = power$departure, y = power$power, group = ""),
    points = data.frame(x = power$departure, y = power$power),
    horizontal = report$level
  )
  caption <- "Departure: %s. Shaded: two Monte Carlo standard errors. Dashed: the nominal level."
  new_figure(list(panel), sprintf(caption, report$departure))
}

coverage_figure <- function(calibration) {
  nominal <- calibration$report$confidence
  points <- calibration$pointwise[!is.na(calibration$pointwise$along), ]
  if (nrow(points) == 0) {
    terms <- calibration$coverage
    margin <- 2 * terms$coverage_se
    high <- pmin(terms$coverage + margin, 1)
    panel <- dot_panel("Coverage", "Share of samples", terms$term, terms$coverage, terms$coverage - margin, high)
    panel$vertical <- nominal
    return(new_figure(list(panel), "Lines: two Monte Carlo standard errors. Dashed: the nominal coverage."))
  }
  panel_of <- function(term) {
    lines <- data.frame(x = term$at, y = term$coverage, group = "")
    title <- paste("Coverage for", term$term[1])
    # On a tight scale, Monte Carlo noise would look like a failure.
    new_panel(
      title, term$along[1], "Share of samples",
      lines = lines, points = lines[1:2], horizontal = nominal, heights = c(0.5, 1)
    )
  }
  key <- paste(points$term, points$along)
  panels <- lapply(split(points, factor(key, unique(key))), panel_of)
  caption <- "Coverage of the pointwise intervals in %.0f samples. Dashed: the nominal coverage."
  new_figure(unname(panels), sprintf(caption, calibration$report$reps))
}

replication_figure <- function(replication) {
  rows <- replication$summary
  title <- replication$report$experiment
  low <- rows$estimate - 2 * rows$mc_se
  high <- rows$estimate + 2 * rows$mc_se
  caption <- if (!all(is.na(rows$mc_se))) "Lines: two Monte Carlo standard errors of this run."
  if (all(is.na(rows$published))) {
    keys <- Filter(function(values) nrow(rows) == 1 || length(unique(values)) > 1, rows[replication$report$keys])
    labels <- do.call(paste, c(unname(Map(paste, names(keys), "=", keys)), sep = ", "))
    return(new_figure(list(dot_panel(title, "Estimate", labels, rows$estimate, low, high)), caption))
  }
  panel <- new_panel(
    title, "Published", "This run",
    points = data.frame(x = rows$published, y = rows$estimate),
    segments = data.frame(x = rows$published, y = low, xend = rows$published, yend = high),
    has_diagonal = TRUE
  )
  new_figure(list(panel), paste(caption, "Dashed: equal values."))
}

percent <- function(share) {
  paste0(signif(100 * share, 6), "%")
}
