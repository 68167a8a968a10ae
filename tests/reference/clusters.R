# Intervals from few clusters of made-up deaths, computed without pmrlogit. The tests build the same.
# From the repository's root:  Rscript tests/reference/clusters.R > tests/reference/clusters.json
# Needs Debian's r-base-core, r-cran-clubsandwich and r-cran-jsonlite.
library(clubSandwich)

n <- 0:239
d <- data.frame(x = sin(n), z = 1 * (n %% 3 == 0), plant = floor(sqrt(n) / 2.6))
d$y <- 1 * (cos(n * n) + d$x / 2 + d$z / 2 + sin(d$plant) / 3 > 0.3)
logit <- glm(y ~ x + z, binomial, d, epsilon = 1e-14)

# The last step of the fit, as a regression whose errors have equal variances.
root <- sqrt(logit$weights)
columns <- root * model.matrix(logit)
working <- root * (logit$linear.predictors + logit$residuals)
found <- conf_int(lm(working ~ 0 + columns), "CR2", cluster = d$plant, p_values = TRUE)

cat(jsonlite::toJSON(list(
  r_version = R.version.string,
  lower = found$CI_L,
  upper = found$CI_U,
  pvalues = found$p_val
), digits = 12, auto_unbox = TRUE, pretty = TRUE), "\n")
