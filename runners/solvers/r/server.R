# Runs R's optimisers on functions that live in the parent process.
#
# Every message, either way, is a count and then that many doubles. The parent sends a request:
# its settings, the start, the lower bounds and the upper bounds. This process sends (what, x...)
# for each value that it needs, and at last (DONE, claim, iterations) followed by the estimate,
# the status as code points, the standard errors and the trace. It ends when its input does.

VALUE <- 0; GRADIENT <- 1; RESIDUALS <- 2; JACOBIAN <- 3; DONE <- 4

ends <- commandArgs(trailingOnly = TRUE)
input <- file(ends[1], "rb", raw = TRUE)
output <- file(ends[2], "wb", raw = TRUE)
unlink(tempdir(), recursive = TRUE)  # A killed process could not remove it.
options(warn = -1)

send <- function(values) {
  writeBin(as.double(c(length(values), values)), output)
  flush(output)
}

receive <- function() {
  count <- readBin(input, "double")
  if (length(count) == 0) quit(save = "no")
  if (count < 0) stop("abandoned")
  readBin(input, "double", count)
}

remote <- function(what) function(x) {
  send(c(what, x))
  receive()
}

with_optim <- function(method) function(p) {
  gradient <- if (p$derivative) remote(GRADIENT)
  limit <- if (method == "Nelder-Mead") p$maxfev else p$maxiter
  fit <- optim(p$start, remote(VALUE), gradient, method = method,
               lower = p$lower, upper = p$upper, control = list(maxit = limit))
  status <- switch(as.character(fit$convergence), "0" = "converged", "1" = "maxit",
                   "10" = "degenerate simplex", fit$message)
  # optim reports no iterations, but its gradient methods take one gradient for each.
  list(x = fit$par, claim = fit$convergence == 0, nit = fit$counts[[2]], status = status)
}

with_nlminb <- function(p) {
  fit <- nlminb(p$start, remote(VALUE), if (p$derivative) remote(GRADIENT),
                lower = p$lower, upper = p$upper,
                control = list(iter.max = p$maxiter, eval.max = 4 * p$maxiter))
  list(x = fit$par, claim = fit$convergence == 0, nit = fit$iterations, status = fit$message)
}

with_nls_lm <- function(p) {
  fit <- minpack.lm::nls.lm(p$start, p$lower, p$upper, remote(RESIDUALS),
                            if (p$derivative) remote(JACOBIAN),
                            control = list(maxiter = min(p$maxiter, 1024)))  # Its own ceiling.
  errors <- tryCatch(summary(fit)$coefficients[, 2], error = function(e) NULL)
  list(x = fit$par, claim = fit$info %in% 1:4, nit = fit$niter, status = as.character(fit$info),
       stderr = errors, trace = fit$rsstrace)
}

# In the order of METHODS in session.py.
methods <- list(with_nlminb, with_optim("BFGS"), with_optim("L-BFGS-B"), with_optim("CG"),
                with_optim("Nelder-Mead"), with_nls_lm)

send(nzchar(system.file(package = "minpack.lm")))
repeat {
  settings <- receive()
  problem <- list(derivative = settings[2] == 1, maxiter = settings[3], maxfev = settings[4],
                  start = receive(), lower = receive(), upper = receive())
  fit <- tryCatch(methods[[settings[1] + 1]](problem),
                  error = function(e) list(claim = FALSE, nit = NA, status = conditionMessage(e)))
  send(c(DONE, fit$claim, fit$nit))
  for (part in list(fit[["x"]], utf8ToInt(enc2utf8(fit$status)), fit$stderr, fit$trace)) send(part)
}
