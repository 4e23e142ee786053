label: The best of three sites, each with two antennas
problem:
  type: diversity
  combining: sc
  branches:
    - {family: diversity, shadowing_sigma_db: 6, branches: [{family: rayleigh, mean_db: 20, count: 2}]}
    - {family: diversity, shadowing_sigma_db: 6, branches: [{family: rayleigh, mean_db: 14, count: 2}]}
    - {family: diversity, shadowing_sigma_db: 6, branches: [{family: rayleigh, mean_db: 9, count: 2}]}
thresholds_db: [-10, -5, 0]
