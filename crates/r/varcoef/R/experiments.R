#' Draw a sample from a data-generating process
#'
#' @param process A built-in process, such as `"cfx/test"` or `"hps/estimation"`, or the path of a TOML file.
#' @param ... Must be empty. The arguments that follow need their full names.
#' @param n The number of units.
#' @param n1,n2 In a three-way process, the numbers of units and of their partners.
#' @param t The number of periods.
#' @param set A named list of the process's other parameters.
#' @param seed The seed, by default 1. R's `set.seed()` has no effect on the sample.
#' @param rep The replication's index, from 0. With `reps`, the first one's.
#' @param reps Draw this many replications, one below the other, with a column `replication`.
#' @param fixed Names of the variables that are drawn once for all replications.
#' @param same_draws Names of the parameters that do not change the random numbers.
#' @return A data frame in long form.
#' @examples
#' head(vc_simulate("cfx/test", n = 50, t = 12, seed = 1))
#' @export
vc_simulate <- function(process, ..., n = NULL, n1 = NULL, n2 = NULL, t = NULL, set = NULL, seed = NULL,
                        rep = NULL, reps = NULL, fixed = NULL, same_draws = NULL) {
  arguments <- given_arguments("process", ...)
  request <- new_request("simulate", c(list(process = subject_text(process, "process")), arguments))
  with_scripts_in_this_r(run_request(request))$tables$sample
}

#' Run a Monte Carlo experiment
#'
#' Runs one experiment and compares it with the published table, if it has one. An experiment whose method is a
#' script runs that script with your permissions.
#'
#' @inheritParams vc_fit
#' @param experiment A built-in experiment, such as `"cfx/table3"`, or the path of a TOML file.
#' @param reps The number of replications of each cell. By default, the experiment's.
#' @param seed The seed. By default, the experiment's.
#' @param only A named list that picks a part of the grid, such as `list(n = c(50, 60))`.
#' @param out A folder for the results and the checkpoints, from which an interrupted run resumes. Without it,
#'   no file is written.
#' @param data The folder with the files that an empirical table needs.
#' @param allow_gaps Whether to run an empirical table even if its files do not cover its sample.
#' @param every_draw Whether to take every bootstrap draw, even if the experiment stops once a decision is certain.
#' @param target_se Add replications to each cell until its Monte Carlo standard errors are at most this.
#' @param fresh Whether to compute everything again, whatever the checkpoints in `out` hold.
#' @return A list of class `varcoef_replication`. The data frame `summary` has a row for each entry of the table,
#'   `beside` has any further measures, and `report` has the verdict.
#' @seealso [varcoef-tidiers], [varcoef-plots]
#' @examples
#' vc_replicate("cfx/table3", reps = 20, only = list(n = 50))
#' @export
vc_replicate <- function(experiment, ..., reps = NULL, seed = NULL, only = NULL, out = NULL, data = NULL,
                         allow_gaps = FALSE, every_draw = FALSE, target_se = NULL, fresh = FALSE,
                         threads = NULL, progress = interactive()) {
  arguments <- given_arguments("experiment", ...)
  for (folder in c("out", "data")) {
    if (is.character(arguments[[folder]])) {
      arguments[[folder]] <- path.expand(arguments[[folder]])
    }
  }
  request <- new_request("replicate", c(list(experiment = subject_text(experiment, "experiment")), arguments))
  new_result(with_scripts_in_this_r(run_request(request, progress)), "varcoef_replication")
}

# An experiment's R scripts then have the caller's R and its libraries, unless the user has named an interpreter.
with_scripts_in_this_r <- function(code) {
  if (!nzchar(Sys.getenv("VARCOEF_RSCRIPT"))) {
    own <- c(
      VARCOEF_RSCRIPT = file.path(R.home("bin"), "Rscript"),
      R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep)
    )
    before <- Sys.getenv(names(own), unset = NA)
    on.exit({
      Sys.unsetenv(names(own))
      if (!all(is.na(before))) do.call(Sys.setenv, as.list(before[!is.na(before)]))
    })
    do.call(Sys.setenv, as.list(own))
  }
  code
}
