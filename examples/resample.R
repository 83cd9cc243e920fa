# R's 1,000 earthquakes near Fiji as a population. The estimand is its slope of the reporting stations on the magnitude.
population <- datasets::quakes
slope <- coef(lm(stations ~ mag, population))[["mag"]]

generate <- function(settings) {
  c(population[sample(nrow(population), settings$n, replace = TRUE), c("stations", "mag")], slope = slope)
}
