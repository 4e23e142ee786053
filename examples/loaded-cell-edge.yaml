label: Four antennas at a shadowed cell edge, under 30% load
problem:
  type: sinr
  signal:
    family: diversity
    combining: mrc
    shadowing_sigma_db: 4
    branches: [{family: rayleigh, mean_dbm: -70, count: 4}]
  interferers:
    - {family: rayleigh, mean_dbm: -100, shadowing_sigma_db: 6, activity: 0.3, count: 6}
  noise_dbm: -104
thresholds_db: [-6, 0, 6]
