id: otfs_isac_calibrator
label: OTFS Calibrator
category: '[OTFS ISAC]'
flags: [python]

parameters:
- id: config
  label: Configuration
  dtype: raw
  default: config
  hide: part
- id: path
  label: Calibration file
  dtype: file_save
  default: calibration.json
- id: range_m
  label: Reflector range (m)
  dtype: real
  default: '0'
- id: angle_deg
  label: Reflector angle (°)
  dtype: real
  default: '0'
- id: cable_delay_s
  label: Cable delay (s)
  dtype: real
  default: '0'
  hide: ${ 'all' if range_m else 'none' }
- id: tx_gain_db
  label: Transmit gain (dB)
  dtype: raw
  default: None
  hide: part
- id: rx_gain_db
  label: Receive gain (dB)
  dtype: raw
  default: None
  hide: part
- id: background
  label: Measure background
  dtype: bool
  default: 'False'
- id: reference
  label: Measure reference
  dtype: bool
  default: 'False'
- {id: bundled, label: Bundle the antennas, dtype: bool, default: 'False', hide: part}

inputs:
- {label: sent, domain: stream, dtype: complex, multiplicity: '${ config.array.tx }', hide: '${ bundled }'}
- {label: rx, domain: stream, dtype: complex, multiplicity: '${ config.array.rx }', hide: '${ bundled }'}
- {id: all_tx, label: sent, domain: otfs_isac_bundle, dtype: complex, hide: '${ not bundled }'}
- {id: all_rx, label: rx, domain: otfs_isac_bundle, dtype: complex, hide: '${ not bundled }'}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ range_m >= 0 }
- ${ -90 <= angle_deg <= 90 }
- ${ cable_delay_s >= 0 }
- ${ config.waveform.mode == 'search' }

templates:
  imports: |-
    from gnuradio import otfs_isac
    from gnuradio.otfs_isac.blocks import companion as otfs_companion
  make: |-
    otfs_isac.blocks.calibrator(${config}, ${path}, ${range_m}, ${angle_deg}, ${cable_delay_s})
    self.${id}.note_gains(${tx_gain_db}, ${rx_gain_db})
  callbacks:
  - measure_background(${background})
  - measure_reference(${reference})
  - note_gains(${tx_gain_db}, ${rx_gain_db})

documentation: |-
  Measures the loop delay and each channel's gain, phase and delay, and writes the file that radar.calibration names. The transmitter must be in search mode.

  Reflector range: 0 means cables from all transmit channels to all receive channels, through an attenuator.
  Measure background, Measure reference: give each a push button's id. Press the first with the reference taken away, then the second with it in place, which writes the file. Results are logged.

  Gains: the same as the radio block's, for the file to record. None is the configuration's.

  Bundle the antennas: one wire carries all their streams, so the flowgraph suits any array.

file_format: 1
