# Writes an experiment that tests real y and x against a simulated z, which cannot matter.
#
#   Rscript xtask/audits/placebos.R DATA FOLDER && varcoef replicate FOLDER/placebos.toml
#
# DATA holds the public files that are named below.
arguments <- commandArgs(trailingOnly = TRUE)
source_file <- function(name) file.path(arguments[1], name)
dir.create(arguments[2], showWarnings = FALSE)

monthly_returns <- function(name) {
  lines <- readLines(source_file(name))
  rows <- read.csv(text = grep("^[0-9]{6},", lines, value = TRUE), header = FALSE)
  rows <- rows[!duplicated(rows[[1]]), ]
  rows[rows[[1]] >= 196307 & rows[[1]] <= 202312, -1]
}
growth <- function(unit, time, y, x) {
  change <- function(values) ave(log(values), unit, FUN = function(own) c(NA, diff(own)))
  rows <- data.frame(unit, time, y = change(y), x = change(x))
  rows[is.finite(rows$y + rows$x), ]
}

factors <- monthly_returns("french/F-F_Research_Data_Factors.CSV")
portfolios <- monthly_returns("french/25_Portfolios_5x5.CSV")
states <- read.csv(source_file("panels/Produc.csv"))
countries <- read.csv(source_file("panels/ekc_co2_1953_2018.csv"))
survey <- read.csv(source_file("panels/interflex_hma2015.csv"))
wealth <- read.csv(source_file("cay/cay_current.csv"))
weather <- read.table(
  text = gsub("[*#]|Provisional", "", readLines(source_file("met-office/oxforddata.txt"))[-(1:7)]),
  na.strings = "---", col.names = c("year", "month", "tmax", "tmin", "frost", "rain", "sun")
)
weather <- weather[weather$year %in% 1961:2010, ]

# Each sample, with the autocorrelation of its z. In a panel all units share z.
placebos <- list(
  value = list(data.frame(y = factors[[3]], x = factors[[1]]), 0.98),
  small_value = list(data.frame(y = portfolios[[5]] - factors[[4]], x = factors[[1]]), 0.98),
  states = list(with(states, growth(state, year, gsp, emp)), 0.9),
  emissions = list(with(countries, growth(iso_code, year, co2_pc, gdp_pc)), 0.9),
  survey = list(data.frame(y = survey$totangry, x = survey$threat), 0),
  consumption = list(data.frame(y = diff(wealth$c), x = diff(wealth$y)), 0.95),
  weather = list(data.frame(y = weather$tmax, x = weather$sun), 0.95)
)

process <- 'version = 1
family = "%1$s"
burn_in = 200
data = { file = "%2$s.csv"%3$s }
sample = { y = "y", x = ["x"], z = ["z"] }

[variables]
"y[%4$s]" = "column(\'y\')"
"x[%4$s]" = "column(\'x\')"
"z[time]" = "%5$g*lag(z) + normal()"'
for (name in names(placebos)) {
  rows <- placebos[[name]][[1]]
  layout <- c("series", "", "time")
  if (!is.null(rows$unit)) layout <- c("panel", ', unit = "unit", time = "time"', "unit,time")
  write.csv(rows, file.path(arguments[2], paste0(name, ".csv")), row.names = FALSE)
  text <- sprintf(process, layout[1], name, layout[2], layout[3], placebos[[name]][[2]])
  writeLines(text, file.path(arguments[2], paste0(name, ".toml")))
}

methods <- ifelse(vapply(placebos, function(placebo) is.null(placebo[[1]]$unit), NA), "fourier", "varying")
writeLines(c(
  "version = 1", "reps = 1000", "seed = 3", 'settings = { procedure = "default", draws = 99 }',
  'table = { rows = ["sample"] }', "[grid]", "sample = [",
  sprintf('  { value = "%1$s", process = "%1$s.toml", method = "%2$s" },', names(placebos), methods), "]"
), file.path(arguments[2], "placebos.toml"))
