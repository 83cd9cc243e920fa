# Prints the seconds that mgcv takes to fit the file that is named, and give both curves with their standard errors.
# Reading it, loading the package and its first call are not timed.
suppressPackageStartupMessages(library(mgcv))

fit <- function(series) {
  model <- bam(y ~ s(z) + s(z, by = x), data = series, discrete = TRUE)
  predict(model, data.frame(z = seq(-2, 2, by = 0.1), x = 1), type = "terms", se.fit = TRUE)
}

series <- read.csv(commandArgs(TRUE), colClasses = "numeric")
invisible(fit(head(series, 2000)))
cat(system.time(fit(series))[["elapsed"]], "\n")
