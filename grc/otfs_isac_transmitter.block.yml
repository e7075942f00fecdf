id: otfs_isac_transmitter
label: OTFS Transmitter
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
- {id: packets, domain: message, optional: true}
- {id: windows, domain: message, optional: true}

outputs:
- {label: tx, domain: stream, dtype: complex, multiplicity: '${ config.array.tx }', hide: '${ bundled }'}
- {id: all_tx, label: tx, domain: otfs_isac_bundle, dtype: complex, hide: '${ not bundled }'}
- {id: dropped, domain: message, optional: true}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ config.waveform.grid_bins >= 512 }

templates:
  imports: |-
    from gnuradio import otfs_isac
    from gnuradio.otfs_isac.blocks import companion as otfs_companion
  make: otfs_isac.blocks.transmitter(${config})
  callbacks:
  - set_modulation((${config}).link.modulation, (${config}).link.code_rate)

documentation: |-
  Sends packets in link frames, with link.modulation and link.code_rate, which may change while running. The same frames serve the radar. The stream never ends: frames carry scrambled filler while no packet waits. Total power is 1 a sample.

  packets: PDUs of up to 1 MiB, as from Socket PDU or TUNTAP PDU. They may span frames.
  windows: a dictionary {mode: "search" or "track", beamformer: N_T complex, amplitudes: N × M real, optional}. It takes effect at the next frame. Amplitudes are rounded to the 3 × 3 profile that the header carries. A bad message is logged and ignored.
  tx0 tags each frame's first sample with otfs_frame.
  dropped: {packets, bytes} so far, whenever a packet does not fit in link.queue_bytes.

  Bundle the antennas: one wire carries all their streams, so the flowgraph suits any array.

file_format: 1
