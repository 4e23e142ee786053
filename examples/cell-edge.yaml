label: Cell-edge user among six shadowed interferers
problem:
  type: sinr
  # Every power is in dBm.
  signal: {family: lognormal, mu_db: -72, sigma_db: 4}
  interferers:
    - {family: lognormal, mu_db: -95, sigma_db: 6, count: 2}
    - {family: lognormal, mu_db: -102, sigma_db: 6, count: 4}
  noise_db: -104
thresholds_db: [-20, -10, 0]
