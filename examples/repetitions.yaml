label: One packet repeated on three carriers
problem:
  type: diversity
  combining: sc
  branches:
    - &try
      family: sinr
      signal: {family: rayleigh, mean_dbm: -70, shadowing_sigma_db: 5}
      interferers: [{family: rayleigh, mean_dbm: -100, shadowing_sigma_db: 7, count: 2}]
      noise_dbm: -100
    - {<<: *try, signal: {family: rayleigh, mean_dbm: -76, shadowing_sigma_db: 5}}
    - {<<: *try, signal: {family: rayleigh, mean_dbm: -80, shadowing_sigma_db: 5}}
thresholds_db: [-6, 0, 6]
