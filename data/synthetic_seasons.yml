# The parameters of the first report. Copy this file for your own surveys, and run it with
#     capmiss report --params data/synthetic_seasons.yml --out report
# docs/report.md lists every parameter.
title: Four synthetic seasons
description: >-
  The true sizes are 220 in 2021, 260 in 2022, 150 in 2023 and 190 in 2024. One 95% interval in
  twenty misses the truth, and that of 2021 narrowly does.
files: data/synthetic_seasons.csv
by: season
model: sex + mass
