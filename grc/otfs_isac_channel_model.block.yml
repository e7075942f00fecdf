id: otfs_isac_channel_model
label: OTFS Channel Model
category: '[OTFS ISAC]'
flags: [python]

parameters:
- id: config
  label: Configuration
  dtype: raw
  default: config
  hide: part

inputs:
- {label: tx, domain: stream, dtype: complex, multiplicity: '${ config.array.tx }'}

outputs:
- {label: rx, domain: stream, dtype: complex, multiplicity: '${ config.array.rx }'}
- {label: link, domain: stream, dtype: complex, optional: true}

asserts:
- ${ isinstance(config, otfs_isac.Config) }

templates:
  imports: from gnuradio import otfs_isac
  make: otfs_isac.blocks.channel_model(${config})

documentation: |-
  The simulated air: the configuration's [scene], applied to the sample streams.

  rx: the radar's antennas, with targets, leakage, clutter, front-end filters, phase noise and radar.loop_delay_samples.
  link: a distant receiver's antenna, with multipath, carrier offset and clock offset.

  Noise has power 1, and the scene's SNRs (dB a sample) hold for a total sent power of 1. It does not throttle.

file_format: 1
