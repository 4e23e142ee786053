label: A land mobile satellite link with four antennas, in average shadowing
problem:
  type: diversity
  combining: mrc
  branches: [{family: shadowed_rice, b: 0.126, m: 10.1, omega: 0.835, count: 4}]
thresholds_db: [-12, -6, 0]
