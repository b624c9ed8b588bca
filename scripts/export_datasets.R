# Write the bundled data sets from R's own packages. From the repository's root:
#
#     apt-get install r-base-core r-cran-mass r-cran-boot
#     Rscript scripts/export_datasets.R

folder <- file.path("src", "gibbskit", "datasets")
if (!dir.exists(folder)) stop("run this script from the repository's root")

export <- function(name, table, columns = names(table)) {
  names(table) <- columns
  write.csv(table, file.path(folder, paste0(name, ".csv")), quote = FALSE, row.names = FALSE)
}

export("iris", datasets::iris,
       c("sepal_length", "sepal_width", "petal_length", "petal_width", "species"))
export("faithful", datasets::faithful)
export("birthwt", MASS::birthwt)
export("housing", MASS::housing, c("satisfaction", "influence", "type", "contact", "count"))

pima <- rbind(MASS::Pima.tr, MASS::Pima.te)
pima$diabetes <- as.integer(pima$type == "Yes")
pima$type <- NULL
export("pima", pima)

# boot has one date per disaster; years without one must appear as zeros.
years <- 1851:1962
disasters <- table(factor(floor(boot::coal$date), levels = years))
export("coal", data.frame(year = years, disasters = as.integer(disasters)))

rings <- datasets::treering
export("treering", data.frame(year = as.integer(time(rings)), ring_index = as.numeric(rings)))
