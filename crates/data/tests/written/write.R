# Writes the panel of write.py as R, haven and openxlsx do in each format.

panel <- read.csv("panel.csv", encoding = "UTF-8", stringsAsFactors = TRUE)
panel$month <- as.Date(as.character(panel$month))
panel$row <- seq_len(nrow(panel))

write.csv(panel, gzfile("r.csv.gz"), fileEncoding = "UTF-8")
saveRDS(panel, "r.rds")
saveRDS(panel, "r-version-2.rds", version = 2, compress = FALSE)
openxlsx::write.xlsx(panel, "r.xlsx")

tagged <- panel
tagged$x[is.na(tagged$x)] <- haven::tagged_na("z")
haven::write_dta(tagged, "r-haven.dta")
saveRDS(haven::read_dta("r-haven.dta"), "r-labelled.rds", compress = "bzip2")

zoned <- transform(panel, firm = as.character(firm))
zoned$month <- as.POSIXct(format(panel$month), tz = "Europe/Berlin")
saveRDS(zoned, "r-zone.rds", compress = "xz")
attr(zoned$month, "tzone") <- ""
saveRDS(zoned, "r-local-time.rds")

# A workspace holds other things too.
helper <- compiler::cmpfun(function(x, k = 2) if (x > 0) sapply(1:k, function(i) x^i) else sum(x))
model <- lm(y ~ x, head(panel, 6))
store <- list2env(list(a = 1i, b = as.raw(1)))
save(helper, model, store, panel, file = "r.RData")
