id: otfs_isac_radio
label: OTFS Radio
category: '[OTFS ISAC]'
flags: [python, throttle]

parameters:
- id: config
  label: Configuration
  dtype: raw
  default: config
  hide: part
- id: simulate
  label: Simulate
  dtype: bool
  default: 'True'
- id: sent
  label: Sent outputs
  dtype: bool
  default: 'True'
- id: tx_gain_db
  label: Transmit gain (dB)
  dtype: raw
  default: None
- id: rx_gain_db
  label: Receive gain (dB)
  dtype: raw
  default: None
- {id: bundled, label: Bundle the antennas, dtype: bool, default: 'False', hide: part}

inputs:
- {label: tx, domain: stream, dtype: complex, multiplicity: '${ config.array.tx }', hide: '${ bundled }'}
- {id: all_tx, label: tx, domain: otfs_isac_bundle, dtype: complex, hide: '${ not bundled }'}

outputs:
- {label: rx, domain: stream, dtype: complex, multiplicity: '${ config.array.rx }', hide: '${ bundled }'}
- {label: link, domain: stream, dtype: complex, optional: true, hide: '${ bundled }'}
- {label: sent, domain: stream, dtype: complex, multiplicity: '${ config.array.tx }', hide: '${ bundled or not sent }'}
- {id: all_rx, label: rx, domain: otfs_isac_bundle, dtype: complex, hide: '${ not bundled }'}
- {id: all_link, label: link, domain: otfs_isac_bundle, dtype: complex, optional: true, hide: '${ not bundled }'}
- {id: all_sent, label: sent, domain: otfs_isac_bundle, dtype: complex, hide: '${ not (bundled and sent) }'}
- {id: health, domain: message, optional: true}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ simulate or config.radio.model != 'none' }

templates:
  imports: |-
    from gnuradio import otfs_isac
    from gnuradio.otfs_isac.blocks import companion as otfs_companion
  make: |-
    otfs_isac.blocks.radio(${config}, simulate=${simulate}, sent=${sent})
    self.${id}.set_tx_gain(${tx_gain_db})
    self.${id}.set_rx_gain(${rx_gain_db})
  callbacks:
  - set_gains(${config})
  - set_scene(${config})
  - set_tx_gain(${tx_gain_db})
  - set_rx_gain(${rx_gain_db})

documentation: |-
  A USRP in place of the channel model, set up from the configuration's [radio]. Sample n of every stream is n periods after the start, lost samples are zeros, and output 0 has the otfs_gap, otfs_delay and otfs_gain_db tags.

  Simulate: on, a simulated USRP in the configuration's [scene]. Off, a real one, which TRANSMITS while the flowgraph runs.
  Sent outputs: what was transmitted, in step with rx. Feed the radar and recordings from these, and they can never hold up the transmitter. Beams are then also corrected for the calibrated transmit phases.
  Gains: None keeps the configuration's. They may change while running, but phases move with gain, so calibrate at the gains that you use.

  link: the receive channel radio.link_channel, or without one a copy of the first rx.
  health: a dictionary of overflows, underflows, lost frames, clipping and load, four times a second.

  Bundle the antennas: one wire carries all their streams, so the flowgraph suits any array.

file_format: 1
