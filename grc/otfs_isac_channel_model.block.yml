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
- {id: bundled, label: Bundle the antennas, dtype: bool, default: 'False', hide: part}

inputs:
- {label: tx, domain: stream, dtype: complex, multiplicity: '${ config.array.tx }', hide: '${ bundled }'}
- {id: all_tx, label: tx, domain: otfs_isac_bundle, dtype: complex, hide: '${ not bundled }'}

outputs:
- {label: rx, domain: stream, dtype: complex, multiplicity: '${ config.array.rx }', hide: '${ bundled }'}
- {label: link, domain: stream, dtype: complex, multiplicity: '${ config.scene.link_antennas }', optional: true, hide: '${ bundled }'}
- {id: all_rx, label: rx, domain: otfs_isac_bundle, dtype: complex, hide: '${ not bundled }'}
- {id: all_link, label: link, domain: otfs_isac_bundle, dtype: complex, optional: true, hide: '${ not bundled }'}

asserts:
- ${ isinstance(config, otfs_isac.Config) }

templates:
  imports: |-
    from gnuradio import otfs_isac
    from gnuradio.otfs_isac.blocks import companion as otfs_companion
  make: otfs_isac.blocks.channel_model(${config})
  callbacks:
  - set_scene(${config})

documentation: |-
  The simulated air: the configuration's [scene], applied to the sample streams.

  rx: the radar's antennas, with targets, leakage, clutter, front-end filters, phase noise and radar.loop_delay_samples.
  link: a distant receiver's antenna, with multipath, carrier offset and clock offset.

  Noise has power 1, and the scene's SNRs (dB a sample) hold for a total sent power of 1. It does not throttle. The scene may change while running.

  Bundle the antennas: one wire carries all their streams, so the flowgraph suits any array.

file_format: 1
