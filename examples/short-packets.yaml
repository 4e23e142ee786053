label: 32 bytes in 200 channel uses, with four antennas under interference
problem:
  type: expectation
  function: {name: block_error, bits: 256, channel_uses: 200}
  terms:
    - family: sinr
      signal: {family: diversity, branches: [{family: rayleigh, mean_dbm: -70, count: 4}]}
      interferers: [{family: rayleigh, mean_dbm: -100, shadowing_sigma_db: 4, count: 3}]
      noise_dbm: -95
gains_db: [0, -5, -10]
