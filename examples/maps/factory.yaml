# An invented hall of 120 by 60 m, full of machines, with six radios under its roof.
# A control loop may lose one packet in 100,000. Its robust mode needs -3 dB, and its fast one 0 dB.
label: A factory hall that needs an outage of 1e-5
cells:
  - {site: Press, x: 20, y: 15}
  - {site: Welding, x: 60, y: 15}
  - {site: Paint, x: 100, y: 15}
  - {site: Stores, x: 20, y: 45}
  - {site: Assembly, x: 60, y: 45}
  - {site: Dispatch, x: 100, y: 45}
defaults: {height_m: 8, power_dbm: 24, gain_dbi: 3, frequency_mhz: 3750, load: 0.1}
propagation: {model: inf_dh}
receiver: {noise_dbm: -88, antennas: 8}
area: {bounds: [0, 0, 120, 60], resolution_m: 1}
thresholds_db: [-3, 0]
