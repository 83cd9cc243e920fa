# The t-test of x × z in least squares: clustered by unit beside two-way effects, or else with White's errors.
analyse <- function(sample, settings) {
  is_panel <- !is.null(sample$unit)
  others <- c("x", "z", intersect("w", names(sample)), if (is_panel) c("factor(unit)", "factor(time)"))
  design <- qr(model.matrix(reformulate(others), sample))
  product <- qr.resid(design, sample$x * sample$z)
  response <- qr.resid(design, sample$y)
  estimate <- sum(product * response) / sum(product^2)
  scores <- rowsum(product * (response - estimate * product), if (is_panel) sample$unit else seq_along(response))
  error <- sqrt(sum(scores^2) * length(scores) / (length(scores) - 1)) / sum(product^2)
  list(p_value = 2 * pt(-abs(estimate / error), length(scores) - 1))
}
