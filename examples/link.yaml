# With links.csv: one job for each link. Powers are in dBm.
#   outage batch examples/link.yaml examples/links.csv -o results.csv
problem:
  type: sinr
  signal: {family: lognormal, mu_db: -70, sigma_db: 4}
  interferers:
    - {family: lognormal, mu_db: -100, sigma_db: 6}
    - {family: lognormal, mu_db: -105, sigma_db: 6, count: 5}
  noise_db: -104
thresholds_db: 3
seed: 1
