# With drive-log.csv: a sheet that has its own headers, and a gap in its readings.
#   outage batch examples/drive-log.template.yml examples/drive-log.csv --local
problem:
  type: sinr
  signal: {family: lognormal, sigma_db: 4}
  interferers:
    - {family: lognormal, mu_dbm: -110, sigma_db: 6}
  noise_dbm: -122
thresholds_db: -3
seed: 1
columns:
  RSRP (dBm): problem.signal.mu_db
  Neighbour (dBm): problem.interferers.0.mu_db
bad_rows: skip
