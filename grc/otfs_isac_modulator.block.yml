id: otfs_isac_modulator
label: OTFS Modulator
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
- {label: symbols, domain: stream, dtype: complex}
- {id: windows, domain: message, optional: true}

outputs:
- {label: tx, domain: stream, dtype: complex, multiplicity: '${ config.array.tx }', hide: '${ bundled }'}
- {id: all_tx, label: tx, domain: otfs_isac_bundle, dtype: complex, hide: '${ not bundled }'}

asserts:
- ${ isinstance(config, otfs_isac.Config) }

templates:
  imports: |-
    from gnuradio import otfs_isac
    from gnuradio.otfs_isac.blocks import companion as otfs_companion
  make: otfs_isac.blocks.modulator(${config})

documentation: |-
  Puts symbols on the delay-Doppler grid and sends one frame, with one prefix, on each antenna.

  It takes N × M symbols a frame, delay fastest. Unit-power symbols give a total power of 1 a sample. It adds no pilots, header or code: the OTFS Transmitter does.

  tx0 tags each frame's first sample with otfs_frame.
  windows: a dictionary {mode: "search" or "track", beamformer: N_T complex, amplitudes: N × M real, optional}. It takes effect at the next frame. A bad one is logged and ignored.

  Bundle the antennas: one wire carries all their streams, so the flowgraph suits any array.

file_format: 1
