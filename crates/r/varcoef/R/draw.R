# Draws the description of a figure, with base graphics or with ggplot2.
# Rust has chosen every panel, limit, tick and layer: see `figure/mod.rs` in the crate `report`.

most_base_rows <- 3
note_colour <- "grey30"

# The description's lengths are in dots, 300 to the inch.
dots_per_line_width <- 2.6
dots_per_point_size <- 20

# R has no triangles that point sideways.
markers <- list(dots = c(19, 15, 17, 18, 25, 8, 4), rings = c(1, 0, 2, 5, 6, 8, 4))

# A layer's or a legend's style, in R's terms. `width` is a line's, and `size` a marker's.
pen_of <- function(style) {
  dashes <- sprintf("%x", pmin(15, ceiling(as.numeric(style$dashes) / 4)))
  data.frame(
    shape = style$shape,
    colour = grDevices::adjustcolor(style$colour, style$opacity),
    width = style$width / dots_per_line_width,
    size = style$width / dots_per_point_size,
    dashes = if (length(dashes)) paste(dashes, collapse = "") else "solid",
    marker = markers[[style$shape]][style$marker %% 7 + 1] %||% NA_real_
  )
}

# A row for each entry of the legend, or NULL. An area's swatch is a thick line.
legend_of <- function(figure) {
  entry <- function(entry, title) {
    pen <- pen_of(entry$styles[[1]])
    pen$width <- if (pen$shape == "area") 10 else pen$width
    pen$dashes <- if (is.na(pen$marker)) pen$dashes else "blank"
    pen$marker <- pen_of(entry$styles[[length(entry$styles)]])$marker
    cbind(pen, label = paste(c(title, entry$label), collapse = ": "))
  }
  of_group <- function(group) do.call(rbind, lapply(group$entries, entry, group$title))
  do.call(rbind, lapply(figure$legend, of_group))
}

ticks_of <- function(axis) {
  list(at = vapply(axis$ticks, `[[`, 0, "at"), labels = vapply(axis$ticks, `[[`, "", "label"))
}

title_of <- function(panel) {
  paste(c(panel$title, panel$subtitle), collapse = "\n")
}

draw_base <- function(figure, ...) {
  legend <- legend_of(figure)
  # One panel leaves the layout alone, so that it fits in the user's own and can be drawn on.
  if (length(figure$panels) == 1) {
    draw_base_panel(figure$panels[[1]], figure$y_label, ...)
    if (nzchar(title_of(figure$panels[[1]])) || "main" %in% ...names()) {
      draw_base_legend(legend, "topleft", bg = grDevices::adjustcolor("white", 0.7), box.lty = 0, inset = 0.01)
    } else {
      draw_base_legend(legend, "bottom", inset = c(0, 1), ncol = 3, bty = "n", xpd = NA)
    }
    draw_note(figure$note, graphics::par("pin")[1], line = 4)
    return(invisible())
  }
  layout <- graphics::par(c("mfrow", "cex", "oma", "mar"))
  on.exit(graphics::par(layout))
  shape <- c(min(figure$rows, most_base_rows), figure$columns)
  graphics::par(mfrow = shape, oma = c(3, 1.5, 0, 0), mar = c(4, 2.5, 3, 1))
  cells <- vapply(figure$panels, `[[`, 0, "cell")
  for (cell in 0:max(cells)) {
    if (cell %in% cells) draw_base_panel(figure$panels[[match(cell, cells)]], "", ...) else graphics::plot.new()
    if (cell %% prod(shape) == 0) {
      graphics::mtext(figure$y_label, side = 2, outer = TRUE, cex = graphics::par("cex"))
      draw_note(figure$note, graphics::par("din")[1], line = 2, outer = TRUE)
      x <- graphics::grconvertX(0.5, "nic")
      y <- graphics::grconvertY(0, "nic")
      draw_base_legend(legend, x, y, xjust = 0.5, horiz = TRUE, bty = "n", xpd = NA)
    }
  }
}

draw_note <- function(note, inches, ...) {
  lines <- strwrap(note, inches / (0.45 * graphics::par("cin")[1]))
  graphics::mtext(paste(lines, collapse = "\n"), side = 1, cex = 0.7, col = note_colour, ...)
}

draw_base_legend <- function(legend, ...) {
  if (!is.null(legend)) {
    ends <- graphics::par(lend = "butt")
    on.exit(graphics::par(ends))
    graphics::legend(
      ..., legend = paste0(legend$label, "  "), col = legend$colour, lwd = legend$width, lty = legend$dashes,
      pch = legend$marker, cex = 0.8, pt.lwd = 1
    )
  }
}

draw_base_panel <- function(panel, y_label, ...) {
  y <- ticks_of(panel$y)
  label_size <- min(0.9, graphics::par("pin")[2] / (length(y$at) * graphics::par("csi")))
  margins <- graphics::par("mai")
  needed <- max(0, graphics::strwidth(y$labels, "inches", cex = label_size)) + 0.2
  if (needed > margins[2]) {
    previous <- graphics::par(mai = replace(margins, 2, min(needed, 0.6 * graphics::par("fin")[1])))
    on.exit(graphics::par(previous))
  }
  frame <- list(
    x = NA, type = "n", xlim = panel$x$limits, ylim = panel$y$limits, xaxs = "i", yaxs = "i", main = title_of(panel),
    xlab = panel$x_label, ylab = y_label, bty = "l", font.main = 1, cex.main = 1, mgp = c(2.6, 0.7, 0), las = 1,
    # Where the user gives other limits, R chooses their ticks.
    xaxt = if ("xlim" %in% ...names()) "s" else "n", yaxt = if ("ylim" %in% ...names()) "s" else "n"
  )
  frame[...names()] <- list(...)
  do.call(graphics::plot.default, replace(frame, "ylab", ""))
  clear <- max(2.6, needed / graphics::par("csi"))
  graphics::title(ylab = frame$ylab, line = min(clear, graphics::par("mar")[2] - 1.1))
  if (!any(c("xlim", "xaxt") %in% ...names())) {
    do.call(graphics::axis, c(1, ticks_of(panel$x), cex.axis = 0.8, gap.axis = 0.25))
  }
  if (!any(c("ylim", "yaxt") %in% ...names())) {
    graphics::axis(2, y$at, y$labels, las = 1, cex.axis = label_size, gap.axis = -1, mgp = frame$mgp)
  }
  for (layer in panel$layers) {
    pen <- pen_of(layer)
    switch(pen$shape,
      area = graphics::polygon(layer$x, layer$y, col = pen$colour, border = NA),
      line = graphics::lines(layer$x, layer$y, col = pen$colour, lwd = pen$width, lty = pen$dashes, lend = "butt"),
      graphics::points(layer$x, layer$y, col = pen$colour, pch = pen$marker, cex = pen$size)
    )
  }
}

draw_ggplot <- function(figure) {
  x_labels <- vapply(figure$panels, `[[`, "", "x_label")
  titles <- vapply(figure$panels, title_of, "")
  shares_label <- all(x_labels == x_labels[1])
  titles <- make.unique(if (shares_label) titles else paste0(titles, "\nx: ", x_labels), sep = " ")
  titles <- factor(titles, titles)
  corners <- function(panel, title) data.frame(x = panel$x$limits, y = panel$y$limits, panel = title)
  marks <- do.call(rbind, Map(ggplot_marks, figure$panels, titles))
  mapped <- function(...) do.call(ggplot2::aes, lapply(c(x = "x", y = "y", ...), str2lang))
  of_shape <- function(...) marks[marks$shape %in% c(...), ]
  ggplot2::ggplot() +
    ggplot2::geom_blank(mapped(), do.call(rbind, Map(corners, figure$panels, titles))) +
    ggplot2::geom_polygon(mapped(group = "layer", fill = "I(colour)"), of_shape("area")) +
    ggplot2::geom_path(
      mapped(group = "layer", colour = "I(colour)", linewidth = "I(width / 2.8)", linetype = "I(dashes)"),
      of_shape("line")
    ) +
    ggplot2::geom_point(
      mapped(colour = "I(colour)", shape = "I(marker)", size = "I(2 * size)"), of_shape("dots", "rings")
    ) +
    ggplot_legend(legend_of(figure), cbind(marks[1, c("x", "y", "panel")], row.names = NULL), mapped) +
    ggplot_scale(ggplot2::scale_x_continuous, lapply(figure$panels, `[[`, "x")) +
    ggplot_scale(ggplot2::scale_y_continuous, lapply(figure$panels, `[[`, "y")) +
    ggplot2::facet_wrap("panel", ncol = figure$columns, scales = "free") +
    ggplot2::labs(
      x = if (shares_label) x_labels[1], y = figure$y_label, caption = paste(strwrap(figure$note, 90), collapse = "\n")
    ) +
    ggplot2::theme_minimal() +
    ggplot2::theme(legend.position = "bottom")
}

# A row for each point of each of a panel's layers.
ggplot_marks <- function(panel, title) {
  rows <- function(layer, position) {
    data.frame(x = layer$x, y = layer$y, pen_of(layer), layer = position, panel = title, row.names = NULL)
  }
  do.call(rbind, Map(rows, panel$layers, seq_along(panel$layers)))
}

# Facets share one scale, which is given each panel's limits. So those tell whose ticks are wanted.
ggplot_scale <- function(scale, axes) {
  breaks <- function(limits) {
    distances <- vapply(axes, function(axis) sum(abs(axis$limits - limits)), 0)
    ticks <- ticks_of(axes[[which.min(distances)]])
    stats::setNames(ticks$at, ticks$labels)
  }
  scale(breaks = breaks, minor_breaks = NULL, expand = c(0, 0))
}

# Invisible marks at one `point` give the legend its entries, whose swatches then get the real styles.
ggplot_legend <- function(legend, point, mapped) {
  if (is.null(legend)) {
    return(NULL)
  }
  rows <- data.frame(point, label = factor(legend$label, legend$label), row.names = NULL)
  swatches <- list(
    alpha = NA, colour = legend$colour, linewidth = legend$width / 2.8, linetype = legend$dashes, shape = legend$marker
  )
  list(
    ggplot2::geom_segment(mapped(xend = "x", yend = "y", alpha = "label"), rows),
    ggplot2::geom_point(mapped(alpha = "label"), rows),
    ggplot2::scale_alpha_manual(
      NULL, values = rep(0, nrow(legend)), guide = ggplot2::guide_legend(override.aes = swatches)
    )
  )
}
