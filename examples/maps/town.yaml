# An invented town. The site list has each sector's position, height, aim, power and load.
label: A town's macro cells at 3.5 GHz
cells: town-sites.csv
defaults: {gain_dbi: 17, frequency_mhz: 3500}
propagation: {model: uma}
receiver: {noise_dbm: -92, antennas: 4}
area: {bounds: [-0.369, 52.611, -0.331, 52.629], resolution_m: 15}
thresholds_db: -3
