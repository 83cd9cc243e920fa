test_that("Ctrl-C stops a long calibration, and R goes on", {
  skip_on_os("windows")
  skip_if_not_installed("processx")
  script <- tempfile(fileext = ".R")
  writeLines(deparse(quote({
    library(varcoef)
    panel <- vc_simulate("cfx/test", n = 50, t = 20)
    outcome <- tryCatch(
      vc_calibrate(y ~ x1 | unit, panel, z = ~u, method = "varying", reps = 1e5, threads = 1, progress = TRUE),
      interrupt = function(condition) "interrupted"
    )
    writeLines(outcome)
    before <- proc.time()
    Sys.sleep(0.5)
    writeLines(if ((proc.time() - before)[["user.self"]] < 0.2) "idle" else "busy")
    writeLines(format(nobs(vc_fit(y ~ x1 | unit, panel, method = "lsdv"))))
  })), script)
  libraries <- c("current", R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep), R_TESTS = "")
  rscript <- file.path(R.home("bin"), "Rscript")
  child <- processx::process$new(rscript, script, stdout = "|", stderr = "|", env = libraries)
  on.exit(child$kill())

  shown <- ""
  deadline <- Sys.time() + 120
  while (!grepl("done", shown) && child$is_alive() && Sys.time() < deadline) {
    child$poll_io(200)
    shown <- paste0(shown, child$read_error())
  }
  expect_match(shown, "[0-9]+ of [0-9]+ done")
  child$interrupt()
  child$wait(60000)
  expect_equal(child$get_exit_status(), 0)
  expect_equal(child$read_output_lines(), c("interrupted", "idle", "1000"))
})
