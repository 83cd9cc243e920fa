#' Run a Monte Carlo study of your own functions
#'
#' The functions run in other processes of this R, with the packages that you have attached and the variables that
#' they name. They must set no seed.
#'
#' @inheritParams vc_replicate
#' @param generate `generate(settings)` returns one sample, as a data frame or a named list of numbers. A panel has the
#'   columns `unit` and `time`. Or the name of a process, such as `"cfx/test"`.
#' @param analyse A named list of methods. `analyse(sample, settings)` returns named numbers, such as `estimate`, `se`
#'   and `p_value`. `NULL` stands for the built-in method of that name.
#' @param grid A named list of values. Every combination is run.
#' @param reps The replications of each combination.
#' @param seed The seed of all random numbers.
#' @param settings A named list of single values. Here and in `grid`, a name is a parameter of `generate` unless it is
#'   in `parameters`, or is a setting of experiments or of a built-in method in `analyse`.
#' @param parameters The settings of your methods, with their defaults. Their values share their samples.
#' @param truth What `estimate` estimates: a number, or as text an expression in the parameters, in `z` and in numbers
#'   that `generate` returns. A vector has one for each coefficient.
#' @param sample The columns' roles, as in `list(y = "wage", x = "school")`. By default they go by the names y, x, x1,
#'   ... and z.
#' @param measures `"standard"`, `"all"`, or names such as `"bias"` and `"coverage"`. By default the standard ones for
#'   an estimator, the rejection rate of a p-value, and the mean of anything else.
#' @param same_draws,skip,title,labels,table,figures As in an experiment's file, with named lists for its tables.
#' @param name The name of its folders in `out`.
#' @param out A folder for its files, results and checkpoints. By default one that lasts as long as this session.
#' @param time_limit The seconds that one call may take. By default 600.
#' @return A list of class `varcoef_study`. The data frame `summary` has a row for each entry of the table, and
#'   `replications` one for each replication of each method. `report$latex` is the table, and [plot()] draws a figure.
#' @seealso [varcoef-plots]
#' @examples
#' skewed <- function(settings) list(y = rexp(settings$n))
#' average <- function(sample, settings) c(estimate = mean(sample$y), se = sd(sample$y) / sqrt(settings$n))
#' vc_study(skewed, list(mean = average), grid = list(n = c(10, 40)), truth = 1, reps = 200, threads = 1)
#' @export
vc_study <- function(generate, analyse, grid = NULL, ..., reps = 1000, seed = 1, settings = NULL, parameters = NULL,
                     truth = NULL, sample = NULL, measures = NULL, same_draws = NULL, skip = NULL, title = name,
                     labels = NULL, table = NULL, figures = NULL, name = "study", out = NULL, time_limit = NULL,
                     target_se = NULL, fresh = FALSE, threads = NULL, progress = interactive()) {
  arguments <- given_arguments(c("generate", "analyse", "name", "out", "time_limit"), ...)
  if (!grepl("^[[:alnum:]_-]+$", subject_text(name, "name"))) {
    refuse("`name` has only letters, digits, `-` and `_`", argument = "name")
  }
  if (is.data.frame(grid)) {
    refuse("`grid` is a list of each name's values, and not a data frame of their combinations", argument = "grid")
  }
  out <- path.expand(out %||% file.path(tempdir(), "varcoef"))
  folder <- file.path(out, "sources", name)
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  script <- function(own, role, ...) {
    stem <- gsub("[^a-zA-Z0-9]+", "_", paste("study", role, ...))
    c(write_script(own, role, file.path(folder, paste0(stem, ".R"))), time_limit = time_limit)
  }
  methods <- if (is.list(analyse)) analyse else list(mine = analyse)
  for (k in seq_along(methods)) {
    methods[[k]] <- if (is.null(methods[[k]])) "built in" else script(methods[[k]], "analyse", k, names(methods)[k])
  }
  is_of_run <- names(arguments) %in% c("target_se", "fresh", "threads", ...names())
  scripts <- list(generate = if (is.character(generate)) generate else script(generate, "generate"), analyse = methods)
  files <- list(study = c(scripts, arguments[!is_of_run]), experiment = file.path(folder, paste0(name, ".toml")))
  request <- new_request("study", c(files, out = out, arguments[is_of_run]))
  new_result(with_scripts_in_this_r(run_request(request, progress)), c("varcoef_study", "varcoef_replication"))
}
