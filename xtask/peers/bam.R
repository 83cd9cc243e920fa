# Prints the seconds that mgcv takes to read the series, fit it, and give both curves with their standard errors.
# Loading the package and its first call are not timed.
suppressPackageStartupMessages(library(mgcv))

fit <- function(rows) {
  series <- read.csv("series.csv", colClasses = "numeric", nrows = rows)
  model <- bam(y ~ s(z) + s(z, by = x), data = series, discrete = TRUE)
  predict(model, data.frame(z = seq(-2, 2, by = 0.1), x = 1), type = "terms", se.fit = TRUE)
}

invisible(fit(2000))
cat(system.time(fit(-1))[["elapsed"]], "\n")
