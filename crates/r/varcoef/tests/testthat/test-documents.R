documented_arguments <- function(topic) {
  tagged <- function(parts, tag) Filter(function(part) identical(attr(part, "Rd_tag"), tag), parts)
  page <- tools::Rd_db("varcoef")[[paste0(topic, ".Rd")]]
  items <- tagged(tagged(page, "\\arguments")[[1]], "\\item")
  unlist(lapply(items, function(item) strsplit(paste(unlist(item[[1]]), collapse = ""), ", *")))
}

# What the first block of R code in these lines of Markdown prints.
printed_by_example <- function(lines) {
  lines <- tail(lines, -match("```r", lines))
  code <- head(lines, match("```", lines) - 1)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  utils::capture.output(source(exprs = parse(text = code), local = new.env(), print.eval = TRUE))
}

test_that("the help pages and the functions have the command line's arguments", {
  own <- c("formula", "data", "method", "process", "experiment", "progress", "subset", "...")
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
  expect_match(printed_by_example(tail(lines, -match("## Example", lines))), "p-value", all = FALSE)
})

project_page <- function(page) {
  # R CMD check tests a copy of the package. The clone is then the one in whose target/debug VARCOEF_CLI lies.
  roots <- c(testthat::test_path("../../../../.."), file.path(dirname(Sys.getenv("VARCOEF_CLI")), "..", ".."))
  roots <- roots[dir.exists(file.path(roots, "crates", "r", "varcoef"))]
  testthat::skip_if(length(roots) == 0, "the project's manual is not at hand")
  readLines(file.path(roots[1], page), encoding = "UTF-8")
}

test_that("the tutorial runs with no TOML", {
  lines <- project_page("docs/your-study.md")
  from <- function(file) tail(lines, 2 - match(paste("#", file), lines))
  script <- from("jackknife.R")[-1]
  folder <- setwd(tempdir())
  on.exit(setwd(folder))
  writeLines(head(script, match("```", script) - 1), "jackknife.R")
  bias <- grep("^10 +jackknife|^10 +lsdv", printed_by_example(from("notebook.R")), value = TRUE)
  expect_match(bias, "lsdv +-0[.]1[56]")
})

test_that("the example in the project's README gives the statistic that it shows", {
  lines <- project_page("README.md")
  # Its last digits depend on the processor.
  shown <- regmatches(lines, regexpr("^Statistic +[0-9]+[.][0-9]+", lines))
  expect_match(printed_by_example(lines), shown, fixed = TRUE, all = FALSE)
})
