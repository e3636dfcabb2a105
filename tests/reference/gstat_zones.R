# Makes the data and the block kriging over polygons that tests/test_zone_means.py reads:
#
#     Rscript tests/reference/gstat_zones.R
#
# Each zone is given to gstat as a block of about 3,000 regular points. Nothing here comes from Variogrid.

suppressPackageStartupMessages({
  library(sp)
  library(gstat)
})
folder <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
set.seed(2, kind = "Mersenne-Twister", normal.kind = "Inversion")

x <- round(runif(80, 0, 1000), 2)
y <- round(runif(80, 0, 600), 2)
z <- round(10 + x / 900 + drop(rnorm(80) %*% chol(exp(-as.matrix(dist(cbind(x, y))) / 110) + diag(0.2, 80))), 3)
samples <- data.frame(x, y, z)
coordinates(samples) <- ~ x + y

ring <- function(..., hole = FALSE) Polygon(matrix(c(...), ncol = 2, byrow = TRUE), hole)
box <- function(x0, y0, x1, y1, hole = FALSE) ring(x0, y0, x1, y0, x1, y1, x0, y1, x0, y0, hole = hole)
zones <- list(
  triangle = list(ring(100, 100, 700, 180, 300, 520, 100, 100)),
  holed = list(box(400, 100, 900, 500), box(500, 200, 800, 420, hole = TRUE)),
  parts = list(box(50, 50, 200, 150), box(800, 400, 900, 580)),
  thin = list(ring(100, 50, 900, 500, 900, 512, 100, 62, 100, 50)),
  tiny = list(box(500, 300, 501, 300.5)),
  outside = list(box(950, 500, 1400, 800))
)
polygons <- SpatialPolygons(Map(Polygons, zones, names(zones)))
blocks <- function(formula, model, ...) {
  found <- predict(gstat(formula = formula, data = samples, model = model, ...), polygons, debug.level = 0,
                   sps.args = list(n = 3000, type = "regular", offset = c(0.5, 0.5)))
  list(estimate = found$var1.pred, std_dev = sqrt(found$var1.var))
}
series <- unlist(list(
  samples = list(x = x, y = y, z = z),
  ordinary = blocks(z ~ 1, vgm(1, "Sph", 300, 0.2)),
  simple = blocks(z ~ 1, vgm(1, "Sph", 300), beta = 10),
  anisotropic = blocks(z ~ 1, vgm(1, "Sph", 400, 0.1, anis = c(60, 0.4))),
  no_sill = blocks(z ~ 1, vgm(0.004, "Lin", 0, 0.1))
), recursive = FALSE)
numbers <- vapply(series, function(v) paste(sprintf("%.8g", v), collapse = ","), "")
versions <- sprintf("# Written by gstat_zones.R with gstat %s on R %s", packageDescription("gstat")$Version, getRversion())
writeLines(c(versions, paste(names(series), numbers, sep = ",")), file.path(folder, "gstat_zones.csv"))
