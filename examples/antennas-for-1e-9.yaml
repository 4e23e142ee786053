# With antennas.csv: the SNR that fails one time in 1e9, for each number of antennas.
#   outage batch examples/antennas-for-1e-9.yaml examples/antennas.csv
# The first row whose threshold_db is above what the receiver needs has enough antennas.
label: The SNR that fails one time in 1e9
problem:
  type: diversity
  combining: mrc
  branches:
    - {family: rayleigh, mean_db: 15, count: 4}
targets: 1e-9
