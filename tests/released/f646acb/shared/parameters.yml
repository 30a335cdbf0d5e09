# To run this report again: capmiss report --params parameters.yml --out DIR
files:
- synthetic_seasons.csv
model:
- sex + mass
- mass
by:
- season
method: el
level: 0.95
runs: 0
share: true
average: true
written_in: /FOLDER
