# One timed run of MCMCpack, bayesm or JAGS on one case: Rscript samplers.R PEER CASE.json DRAWS OUT
# Writes seconds, the column count and the draws to OUT as doubles; exits 3 where the peer lacks the model,
# and 4 where it is not installed.
args <- commandArgs(TRUE); peer <- args[1]; N <- as.integer(args[3]); WARMUP <- 1000
d <- jsonlite::fromJSON(args[2]); p <- d$keywords
y <- d$d0; X <- d$d1; n <- NROW(y)
if (d$model == "NormalModel") X <- matrix(1, n, 1)
k <- NCOL(X); location <- if (is.null(p$beta)) p$mu else p$beta
tied <- identical(location$family, "ConjugateNormal")
precision <- if (tied) location$precision else 1 / location$sd^2
keep <- function(x) as.matrix(unclass(x))[-seq_len(WARMUP), , drop = FALSE]

mcmcpack <- function() {
  fit <- function(f, ...) function() f(y ~ X - 1, burnin = WARMUP, mcmc = N, b0 = location$mean, B0 = precision, ...)
  if (tied || !is.null(p$threshold)) return(NULL)
  switch(d$model,
    NormalModel = , LinearRegression = fit(MCMCpack::MCMCregress, c0 = 2 * p$sigma2$shape, d0 = 2 * p$sigma2$scale),
    ProbitRegression = fit(MCMCpack::MCMCprobit),
    LogisticRegression = fit(MCMCpack::MCMClogit, tune = 2.38 / sqrt(k)),
    PoissonRegression = fit(MCMCpack::MCMCpoisson, tune = 2.38 / sqrt(k)),
    OrdinalProbitRegression = function() MCMCpack::MCMCoprobit(y ~ X[, -1], burnin = WARMUP, mcmc = N, B0 = precision, tune = 0.07))
}

bayesm <- function() {
  if (!length(precision)) return(NULL)
  M <- list(R = N + WARMUP, nprint = 0); B <- list(betabar = rep(location$mean, k), A = diag(precision, k))
  V <- list(nu = 2 * p$sigma2$shape, ssq = p$sigma2$scale / p$sigma2$shape)
  if (!is.null(p$threshold)) return(NULL)
  switch(d$model,
    NormalModel = , LinearRegression = function() {
      r <- (if (tied) bayesm::runireg else bayesm::runiregGibbs)(list(y = y, X = X), c(B, V), M)
      keep(cbind(r$betadraw, r$sigmasqdraw)) },
    ProbitRegression = function() keep(bayesm::rbprobitGibbs(list(y = y, X = X), B, M)$betadraw),
    LogisticRegression = function() {
      stacked <- matrix(0, 2 * n, k); stacked[2 * seq_len(n), ] <- X
      keep(bayesm::rmnlIndepMetrop(list(p = 2, y = y + 1, X = stacked), B, c(M, nu = max(6, 4 * k)))$betadraw) },
    OrdinalProbitRegression = function() {
      r <- bayesm::rordprobitGibbs(list(y = y + 1, X = X, k = max(y) + 1), B, M); keep(cbind(r$betadraw, r$dstardraw)) },
    NormalMixture = , MultivariateNormalMixture = if (tied) function() {
      S <- if (is.null(p$Sigma)) list(nu = V$nu, V = matrix(V$nu * V$ssq)) else list(nu = p$Sigma$df, V = p$Sigma$scale)
      r <- bayesm::rnmixGibbs(list(y = as.matrix(y)), c(S, list(ncomp = X, Mubar = matrix(location$mean, 1),
                              A = matrix(precision), a = rep(p$weights$alpha, X))), M)$nmix
      function() keep(t(sapply(seq_along(r$compdraw), function(i) {
        parts <- r$compdraw[[i]]; o <- order(sapply(parts, function(c) c$mu[1]))
        c(unlist(lapply(parts[o], function(c) c(c$mu, solve(tcrossprod(c$rooti))))), r$probdraw[i, o]) }))) })
}

jags <- function() {
  rjags::load.module("glm", quiet = TRUE)
  tau <- "tau ~ dgamma(a, b); sigma2 <- 1 / tau"; scaled <- if (tied) "P * tau" else "P"
  coefs <- sprintf("for (j in 1:k) { beta[j] ~ dnorm(m, %s) }", scaled); mean <- sprintf("mu ~ dnorm(m, %s)", scaled)
  rows <- function(s) sprintf("for (i in 1:n) { %s }", s); eta <- "inprod(X[i, ], beta)"
  wishart <- c("Omega ~ dwish(S, df); Sigma <- inverse(Omega)", "mu ~ dmnorm(m, Q)")
  g <- if (d$model == "HierarchicalRegression") d$d2 else if (d$model %in% c("OneWayAnova", "RandomEffects")) X
  spec <- switch(d$model,
    NormalModel = list(c("mu", "sigma2"), tau, mean, rows("y[i] ~ dnorm(mu, tau)")),
    StudentTModel = list(c("mu", "sigma2"), tau, mean, rows("y[i] ~ dt(mu, tau, nu)")),
    GammaModel = list(c("shape", "rate"), "shape ~ dgamma(s1, s2); rate ~ dgamma(r1, r2)", rows("y[i] ~ dgamma(shape, rate)")),
    MultivariateNormalModel = if (!tied) list(c("mu", "Sigma"), wishart, rows("y[i, ] ~ dmnorm(mu, Omega)")),
    OneWayAnova = list(c("mu", "sigma2"), tau, "for (j in 1:G) { mu[j] ~ dnorm(m, P) }", rows("y[i] ~ dnorm(mu[g[i]], tau)")),
    RandomEffects = list(c("mu", "sigma2", "v", "u"), tau, mean, "w ~ dgamma(ga, gb); v <- 1 / w",
                         "for (j in 1:G) { u[j] ~ dnorm(0, w) }", rows("y[i] ~ dnorm(mu + u[g[i]], tau)")),
    HierarchicalRegression = list(c("beta", "sigma2", "v", "coef"), tau, coefs,
      "for (j in 1:k) { w[j] ~ dgamma(ga, gb); v[j] <- 1 / w[j]; for (h in 1:G) { coef[h, j] ~ dnorm(beta[j], w[j]) } }",
      rows("y[i] ~ dnorm(inprod(X[i, ], coef[g[i], ]), tau)")),
    LinearRegression = list(c("beta", "sigma2"), tau, coefs, rows(sprintf("y[i] ~ dnorm(%s, tau)", eta))),
    RobustRegression = list(c("beta", "sigma2"), tau, coefs, rows(sprintf("y[i] ~ dt(%s, tau, nu)", eta))),
    ProbitRegression = if (!is.null(p$threshold)) list(c("beta", "c"), coefs, "c ~ dnorm(0, T)", rows(sprintf("y[i] ~ dbern(phi(%s - c))", eta))),
    PoissonLogNormalRegression = list(c("beta", "sigma2"), tau, coefs, rows(sprintf("e[i] ~ dnorm(%s, tau); y[i] ~ dpois(exp(e[i]))", eta))),
    ZeroInflatedPoisson = list(c("p", "rate"), "p ~ dbeta(pa, pb); rate ~ dgamma(r1, r2)", rows("z[i] ~ dbern(p); y[i] ~ dpois(z[i] * rate + 1e-12)")),
    PoissonChangePoint = list(c("change", "rate"), "change ~ dcat(rep(1, n)); for (j in 1:2) { rate[j] ~ dgamma(r1, r2) }",
                              rows("y[i] ~ dpois(rate[1 + step(i - change - 0.5)])")),
    NormalMixture = list(c("mu", "sigma2", "w"), "w ~ ddirch(rep(al, X))",
      sprintf("for (j in 1:X) { tau[j] ~ dgamma(a, b); sigma2[j] <- 1 / tau[j]; mu[j] ~ dnorm(m, %s) }", if (tied) "P * tau[j]" else "P"),
      rows("z[i] ~ dcat(w); y[i] ~ dnorm(mu[z[i]], tau[z[i]])")),
    AR1 = list(c("mu", "sigma2", "rho"), tau, mean, "rho ~ dunif(-1, 1); y[1] ~ dnorm(mu, tau * (1 - rho^2))",
               "for (i in 2:n) { y[i] ~ dnorm(mu + rho * (y[i - 1] - mu), tau) }"))
  if (is.null(spec)) return(NULL)
  data <- list(y = y, X = X, n = n, k = k, m = location$mean, P = precision, a = p$sigma2$shape, b = p$sigma2$scale, nu = p$nu,
    s1 = p$shape$shape, s2 = p$shape$rate, r1 = p$rate$shape, r2 = p$rate$rate, pa = p[["p"]]$a, pb = p[["p"]]$b, al = p$weights$alpha,
    S = p$Sigma$scale, df = p$Sigma$df, Q = if (!is.null(location$cov)) solve(location$cov), T = 1 / p$threshold$sd^2,
    ga = p$group_var$shape, gb = p$group_var$scale, g = as.integer(factor(g)), G = length(unique(g)))
  start <- if (d$model == "NormalMixture") list(mu = unname(quantile(y, seq_len(X) / (X + 1))))
  model <- suppressWarnings(rjags::jags.model(textConnection(paste(c("model {", unlist(spec[-1]), "}"), collapse = "\n")),
                                              Filter(length, data), inits = start, n.adapt = 0, quiet = TRUE))
  function() {
    update(model, WARMUP, progress.bar = "none"); rjags::adapt(model, 0, end.adaptation = TRUE)
    r <- rjags::jags.samples(model, spec[[1]], N, progress.bar = "none")
    function() do.call(cbind, lapply(r, function(x) t(matrix(x, ncol = N))))
  }
}

package <- c(mcmcpack = "MCMCpack", bayesm = "bayesm", jags = "rjags")[[peer]]
if (!suppressMessages(requireNamespace(package, quietly = TRUE))) quit(status = 4)
run <- get(peer)()
if (is.null(run)) quit(status = 3)
seconds <- system.time(draws <- run())[["elapsed"]]
if (is.function(draws)) draws <- draws()  # reshaping is not timed
writeBin(c(seconds, NCOL(draws), as.numeric(draws)), args[4])
