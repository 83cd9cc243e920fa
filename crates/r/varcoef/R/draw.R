# Draws a figure of `figures.R`, with base graphics or with ggplot2.

colours <- list(line = "#08457E", interval = "#9DBFE0", band = "#DCE9F5", bars = "grey72", reference = "grey30")
x_columns <- c("x", "xend", "left", "right")
y_columns <- c("y", "yend", "low", "high")
most_base_panels <- 9

panel_limits <- function(panel) {
  limits <- function(columns, more) {
    in_layers <- lapply(Filter(is.data.frame, panel), function(layer) layer[intersect(columns, names(layer))])
    values <- c(unlist(in_layers, use.names = FALSE), more)
    if (any(is.finite(values))) range(values, finite = TRUE) else c(0, 1)
  }
  list(x = limits(x_columns, panel$vertical), y = limits(y_columns, c(panel$horizontal, panel$heights)))
}

# A layer's complete rows, with a `stretch` for each run of them, so that nothing is drawn across a gap.
in_stretches <- function(layer) {
  is_complete <- stats::complete.cases(layer)
  layer$stretch <- paste(layer$group, cumsum(!is_complete))
  layer[is_complete, ]
}

stretches_of <- function(layer) {
  if (is.null(layer)) {
    return(list())
  }
  layer <- in_stretches(layer)
  split(layer, layer$stretch)
}

has_many_lines <- function(panel) {
  length(unique(panel$lines$group)) > 1
}

draw_base <- function(figure, ...) {
  count <- min(length(figure$panels), most_base_panels)
  # One panel leaves the layout alone, so that it fits in the user's own and can be drawn on.
  if (count > 1) {
    layout <- graphics::par(c("mfrow", "cex", "oma", "mar"))
    on.exit(graphics::par(layout))
    graphics::par(mfrow = rev(grDevices::n2mfrow(count)), oma = c(2.5, 0, 0, 0), mar = c(4, 4, 3, 1))
  }
  for (position in seq_along(figure$panels)) {
    draw_base_panel(figure$panels[[position]], if (count == 1) figure$caption, ...)
    if (count > 1 && (position - 1) %% count == 0) {
      draw_caption(figure$caption, graphics::par("din")[1], line = 1, outer = TRUE)
    }
  }
}

draw_caption <- function(caption, inches, ...) {
  lines <- strwrap(caption, inches / (0.45 * graphics::par("cin")[1]))
  graphics::mtext(paste(lines, collapse = "\n"), side = 1, cex = 0.7, col = colours$reference, ...)
}

draw_base_panel <- function(panel, caption, ...) {
  margins <- graphics::par("mai")
  label_size <- min(0.8, graphics::par("pin")[2] / (length(panel$labels) * graphics::par("csi")))
  if (!is.null(panel$labels)) {
    widest <- max(graphics::strwidth(panel$labels, "inches", cex = label_size))
    previous <- graphics::par(mai = replace(margins, 2, min(widest + 0.4, 0.6 * graphics::par("fin")[1])))
    on.exit(graphics::par(previous))
  }
  limits <- panel_limits(panel)
  frame <- list(
    x = NA, type = "n", xlim = limits$x, ylim = limits$y, main = panel$title, xlab = panel$xlab, ylab = panel$ylab,
    yaxt = if (is.null(panel$labels)) "s" else "n", bty = "l", font.main = 1, cex.main = 1, mgp = c(2.2, 0.7, 0)
  )
  frame[names(list(...))] <- list(...)
  do.call(graphics::plot.default, frame)
  if (!is.null(panel$labels)) {
    graphics::axis(2, seq_along(panel$labels), panel$labels, las = 1, cex.axis = label_size, gap.axis = -1)
  }
  draw_base_areas(panel)
  draw_base_lines(panel)
  if (!is.null(caption)) {
    draw_caption(caption, graphics::par("pin")[1], line = 4)
  }
}

draw_base_areas <- function(panel) {
  for (bars in stretches_of(panel$bars)) {
    graphics::rect(bars$left, bars$low, bars$right, bars$high, col = colours$bars, border = NA)
  }
  for (name in c("band", "interval")) {
    for (area in stretches_of(panel[[name]])) {
      graphics::polygon(c(area$x, rev(area$x)), c(area$low, rev(area$high)), col = colours[[name]], border = NA)
    }
  }
}

draw_base_lines <- function(panel) {
  graphics::abline(h = panel$horizontal, v = panel$vertical, lty = 2, col = colours$reference)
  if (isTRUE(panel$has_diagonal)) {
    graphics::abline(0, 1, lty = 2, col = colours$reference)
  }
  for (ends in stretches_of(panel$band_segments)) {
    graphics::segments(ends$x, ends$y, ends$xend, ends$yend, col = colours$band, lwd = 6)
  }
  for (ends in stretches_of(panel$segments)) {
    graphics::segments(ends$x, ends$y, ends$xend, ends$yend, col = colours$line)
  }
  for (line in stretches_of(panel$lines)) {
    graphics::lines(line$x, line$y, col = colours$line, lwd = if (has_many_lines(panel)) 0.5 else 2)
  }
  graphics::points(panel$points$x, panel$points$y, pch = 19, col = colours$line)
}

draw_ggplot <- function(figure) {
  first <- figure$panels[[1]]
  xlabs <- vapply(figure$panels, function(panel) panel$xlab, "")
  titles <- vapply(figure$panels, function(panel) panel$title, "")
  shares_axis <- all(xlabs == first$xlab)
  if (!shares_axis) {
    titles <- paste0(titles, "\nalong ", xlabs)
  }
  titles <- factor(titles, unique(titles))
  plot <- ggplot2::ggplot() +
    ggplot_layers(figure$panels, titles) +
    ggplot2::facet_wrap("panel", scales = "free") +
    ggplot2::labs(
      x = if (shares_axis) first$xlab, y = first$ylab, caption = paste(strwrap(figure$caption, 90), collapse = "\n")
    ) +
    ggplot2::theme_minimal()
  if (is.null(first$labels)) {
    return(plot)
  }
  plot + ggplot2::scale_y_continuous(breaks = seq_along(first$labels), labels = first$labels, minor_breaks = NULL)
}

ggplot_layers <- function(panels, titles) {
  layer <- function(name, geom, columns, ...) {
    rows <- do.call(rbind, Map(facet_rows, lapply(panels, `[[`, name), titles))
    if (!is.null(rows)) geom(do.call(ggplot2::aes, lapply(columns, as.name)), rows, ...)
  }
  area <- c(x = "x", ymin = "low", ymax = "high", group = "stretch")
  ends <- c(x = "x", y = "y", xend = "xend", yend = "yend")
  dashed <- function(name, geom, column) layer(name, geom, column, linetype = 2, colour = colours$reference)
  width <- if (has_many_lines(panels[[1]])) 0.2 else 0.8
  list(
    layer("heights", ggplot2::geom_blank, c(y = "value")),
    layer("bars", ggplot2::geom_rect, c(xmin = "left", xmax = "right", ymin = "low", ymax = "high"),
          fill = colours$bars),
    layer("band", ggplot2::geom_ribbon, area, fill = colours$band),
    layer("interval", ggplot2::geom_ribbon, area, fill = colours$interval),
    dashed("horizontal", ggplot2::geom_hline, c(yintercept = "value")),
    dashed("vertical", ggplot2::geom_vline, c(xintercept = "value")),
    if (isTRUE(panels[[1]]$has_diagonal)) ggplot2::geom_abline(linetype = 2, colour = colours$reference),
    layer("band_segments", ggplot2::geom_segment, ends, colour = colours$band, linewidth = 2),
    layer("segments", ggplot2::geom_segment, ends, colour = colours$line),
    layer("lines", ggplot2::geom_line, c(x = "x", y = "y", group = "stretch"), colour = colours$line,
          linewidth = width),
    layer("points", ggplot2::geom_point, c(x = "x", y = "y"), colour = colours$line)
  )
}

facet_rows <- function(layer, title) {
  if (is.null(layer)) {
    return(NULL)
  }
  rows <- in_stretches(if (is.data.frame(layer)) layer else data.frame(value = layer))
  if (nrow(rows) > 0) cbind(rows, panel = title)
}
