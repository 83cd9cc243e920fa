documented_arguments <- function(topic) {
  tagged <- function(parts, tag) Filter(function(part) identical(attr(part, "Rd_tag"), tag), parts)
  page <- tools::Rd_db("varcoef")[[paste0(topic, ".Rd")]]
  items <- tagged(tagged(page, "\\arguments")[[1]], "\\item")
  unlist(lapply(items, function(item) strsplit(paste(unlist(item[[1]]), collapse = ""), ", *")))
}

test_that("the help pages and the functions have the command line's arguments", {
  own <- c("formula", "data", "method", "process", "experiment", "progress", "...")
  for (command in c("fit", "test", "calibrate", "simulate", "replicate")) {
    name <- paste0("vc_", command)
    flags <- setdiff(arguments_of(command), c("y", "x", "effects"))
    expect_setequal(documented_arguments(name), names(formals(name)))
    expect_setequal(setdiff(documented_arguments(name), setdiff(own, flags)), flags)
  }
})

test_that("the README's example runs", {
  # In the sources, and where R CMD check unpacks them.
  places <- test_path("..", "..", c("README.md", "00_pkg_src/varcoef/README.md"))
  skip_if_not(any(file.exists(places)), "the package's sources are not at hand")
  lines <- readLines(places[file.exists(places)][1])
  lines <- tail(lines, -match("## Example", lines))
  code <- lines[(match("```r", lines) + 1):(match("```", lines) - 1)]
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_output(source(exprs = parse(text = code), local = new.env(), print.eval = TRUE), "p-value")
})
