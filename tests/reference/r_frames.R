# Writes the made-up data frames that tests/io/test_r_files.py reads.  Rscript r_frames.R
deaths <- data.frame(
  ID = c("007", "012", "013"),
  born = as.Date(c("1899-12-31", "1920-02-29", NA)),
  died = as.POSIXct(c("1960-06-01 00:30", "1980-12-31 23:30", NA), tz = "Europe/Stockholm"),
  cause = factor(c("Lung", NA, "C\u0153ur"), levels = c("Lung", "C\u0153ur")),
  jobs = c(2L, NA, 5L),
  dose = c(1.5, NA, Inf),
  smoker = c(TRUE, NA, FALSE),
  note = c(NA, "b", "c"),
  row.names = c("a", "b", "c")
)
deaths$worked <- as.difftime(c(10, 20, NA), units = "days")
deaths$plant <- structure(c(2, 1, 2), labels = c(North = 1, South = 2), class = "haven_labelled")
deaths$packs <- structure(c(1, 99, 3), na_values = c(Unknown = 99), class = "haven_labelled_spss")
deaths$hired <- structure(c(-10000L, 0L, NA), class = c("IDate", "Date"))
saveRDS(deaths, "r_frame.rds")
rates <- structure(
  data.frame(age = c(50, 60), year = 1970, lung = c(0.001, 0.003)),
  class = c("tbl_df", "tbl", "data.frame")
)
nested <- data.frame(id = 1:2)
nested$both <- matrix(1:4, 2)
remark <- "no table"
save(deaths, rates, nested, remark, file = "r_frames.rda", compress = "xz")
