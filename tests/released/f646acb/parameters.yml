# To run this report again: capmiss report --params parameters.yml --out DIR
files:
- synthetic_seasons.csv
model:
- sex + mass
- mass
by:
- season
method: el
strata:
- sex
level: 0.9
seed: 3
runs: 19
title: Synthetic
missing:
- '-99'
written_in: /FOLDER
