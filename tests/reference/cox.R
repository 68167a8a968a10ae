# Cox and Poisson fits to the nickel cohort. From the project's root:
#   Rscript tests/reference/cox.R > tests/reference/cox.json
# The changing dose is invented: each man's exposure, spread over 30 years from his first.
suppressMessages({library(survival); library(jsonlite); library(sandwich)})
d <- read.csv("pmrlogit/datasets/nickel.csv", comment.char = "#")
d$row <- seq_len(nrow(d))
d$case <- as.numeric(d$icd %in% c(162, 163))
d$enter <- floor(d$agein)
d$leave <- floor(d$ageout) + 1 # Whole years, for many ties.
d$early <- as.numeric(d$dob < 1890)
d$young <- d$age1st / 10
tight <- coxph.control(eps = 1e-12, toler.chol = 1e-13, iter.max = 50)

s <- survSplit(Surv(enter, leave, case) ~ ., d, cut = 1:120)
s$dose <- s$exposure * pmin(pmax(s$leave - 5 - s$age1st, 0), 30) / 30
s$at <- s$leave
s$set <- paste(s$early, s$leave)
s <- s[s$set %in% s$set[s$case == 1], ]
figures <- function(fit, ...) {
  var <- if (is.null(fit$naive.var)) fit$var else fit$naive.var
  list(params = unname(coef(fit)), bse = sqrt(diag(var)), loglik = fit$loglik, ...)
}
found <- list()
for (ties in c("efron", "breslow")) {
  fixed <- coxph(Surv(enter, leave, case) ~ exposure + young + strata(early), d, ties = ties,
    cluster = row, control = tight)
  changing <- coxph(Surv(enter, leave, case) ~ dose + young + dose:I(at - 60) + strata(early), s,
    ties = ties, cluster = row, control = tight)
  found[[ties]] <- list(
    fixed = figures(fixed, robust = sqrt(diag(fixed$var)), score = fixed$score,
      martingale = unname(resid(fixed))[1:12], deviance = unname(resid(fixed, "deviance"))[1:12],
      dfbeta = unname(resid(fixed, "dfbeta"))[1:12, 1]),
    changing = figures(changing, robust = sqrt(diag(changing$var)))
  )
}
# With late entry R's exact method tries every subset, so it is given the risk sets as strata.
exact <- function(terms) {
  figures(coxph(reformulate(c(terms, "strata(set)"), quote(Surv(leave, case))), s, ties = "exact",
    control = tight))
}
found$exact <- list(
  fixed = exact(c("exposure", "young")), changing = exact(c("dose", "young", "dose:I(at - 60)"))
)

# The additive excess, by direct maximisation of Breslow's partial likelihood.
loglik <- function(b, g) {
  risk <- exp(g * s$young) * (1 + b * s$dose)
  sum(log(risk / ave(risk, s$set, FUN = sum))[s$case == 1])
}
best <- function(f, range) optimize(f, range, maximum = TRUE, tol = 1e-10)
profile <- function(b) best(function(g) loglik(b, g), c(-2, 2))$objective
top <- best(profile, c(0, 3))
limit <- function(range) {
  uniroot(function(b) top$objective - profile(b) - qchisq(0.95, 1) / 2, range, tol = 1e-10)$root
}
found$additive <- list(
  params = c(best(function(g) loglik(top$maximum, g), c(-2, 2))$maximum, top$maximum),
  loglik = top$objective, limits = c(limit(c(0, top$maximum)), limit(c(top$maximum, 5)))
)

# Poisson regression with a rate for each stratum, on a row a man.
d$years <- d$ageout - d$agein
d$hired <- pmin(floor(d$age1st / 10), 3)
fit <- glm(case ~ exposure + early + factor(hired) + offset(log(years)), poisson, d,
  control = list(epsilon = 1e-14, maxit = 50))
errors <- function(var) unname(sqrt(diag(var))[2:3])
found$poisson <- list(
  params = unname(coef(fit)[2:3]), bse = errors(vcov(fit)), loglik = c(logLik(fit)), aic = AIC(fit),
  bic = BIC(fit), deviance = deviance(fit), df = fit$df.residual,
  pearson = sum(resid(fit, "pearson")^2), fitted = unname(fitted(fit))[1:12],
  hat = unname(hatvalues(fit))[1:12],
  robust = sapply(paste0("HC", 0:3), function(type) errors(vcovHC(fit, type)), simplify = FALSE),
  cluster = errors(vcovCL(fit, cluster = d$row %% 50, type = "HC0"))
)

# Categories, shapes and trends, in the same risk sets.
s$band <- cut(s$dose, c(0, 1e-9, 3, 8, Inf), right = FALSE)
cube <- function(x) pmax(x, 0)^3
s$bend <- cube(s$dose - 1) - cube(s$dose - 3) * 8 / 6 + cube(s$dose - 9) * 2 / 6
shape <- function(terms, rows = s) {
  coxph(reformulate(c(terms, "young", "strata(early)"), quote(Surv(enter, leave, case))), rows,
    control = tight)
}
rise <- function(terms, rows = s) 2 * (shape(terms, rows)$loglik[2] - shape(NULL, rows)$loglik[2])
found$response <- list(
  cases = c(tapply(s$case, s$band, sum), use.names = FALSE),
  dose = c(tapply(s$dose, s$band, mean), use.names = FALSE),
  categories = unname(exp(cbind(coef(shape("band")), confint(shape("band"))))[1:3, ]),
  trend = rise("dose"), exposed = rise("dose", s[s$dose > 0, ]), power = rise("log1p(dose)"),
  spline = rise(c("dose", "bend"))
)
cat(toJSON(found, auto_unbox = TRUE, digits = 12, pretty = TRUE), "\n", sep = "")
