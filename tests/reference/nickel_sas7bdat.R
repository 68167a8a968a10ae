# Writes nickel.sas7bdat with ReadStat, as SAS itself is not at hand. Run from the project's root;
# it needs Debian's r-cran-haven. The data's credit is in pmrlogit/datasets/CREDITS.md.
d <- read.csv("pmrlogit/datasets/nickel.csv")
cause <- ifelse(d$icd == 0, "", ifelse(d$icd %in% 162:163, "Lung", ifelse(d$icd == 160, "Nasal", "Other")))
deaths <- data.frame(CAUSE = cause, EXPOSURE = d$exposure, AGE = d$ageout, YEAR = d$dob + d$ageout)
haven::write_sas(deaths, "tests/reference/nickel.sas7bdat")
