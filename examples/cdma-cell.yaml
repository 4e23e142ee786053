# With cdma-loads.csv: outage against load.
#   outage batch examples/cdma-cell.yaml examples/cdma-loads.csv
label: CDMA uplink, 19 cells
problem: {type: cdma_uplink, rings: 2, users_per_cell: 8, shadowing_sigma_db: 6}
thresholds_db: -15
