id: otfs_isac_reliable_link
label: OTFS Reliable Link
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
- {id: pdus, domain: message}
- {id: statistics, domain: message, optional: true}

outputs:
- {label: tx, domain: stream, dtype: complex, multiplicity: '${ config.array.tx }', hide: '${ bundled }'}
- {id: all, label: tx, domain: otfs_isac_bundle, dtype: complex, hide: '${ not bundled }'}
- {id: packets, domain: message, optional: true}
- {id: status, domain: message, optional: true}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ config.waveform.grid_bins >= 512 }

templates:
  imports: |-
    from gnuradio import otfs_isac
    from gnuradio.otfs_isac.blocks import companion as otfs_companion
  make: otfs_isac.blocks.reliable_link(${config})

documentation: |-
  One end of a two-way link that repeats what is lost, and delivers packets once and in order. It takes the transmitter's place, and chooses each frame's modulation and code rate from what the far end reports. The keys are in the [reliable] section.

  packets, in and out: the user's PDUs, as of Socket PDU or TUNTAP PDU.
  pdus: what the far end sent, from this node's receiver's packets or any other path.
  statistics: from this node's receiver. Without them the far end keeps to the sturdiest rate.
  status: a dictionary, ten times a second of air time. connected is false while the far end does not answer.

  Bundle the antennas: one wire carries all their streams, so the flowgraph suits any array.

file_format: 1
