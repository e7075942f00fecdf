id: otfs_isac_link_radio
label: OTFS Link Radio
category: '[OTFS ISAC]'
flags: [python, throttle]

parameters:
- id: config
  label: Configuration
  dtype: raw
  default: config
  hide: part
- id: rx_gain_db
  label: Receive gain (dB)
  dtype: raw
  default: None
- {id: all_antennas, label: All antennas, dtype: bool, default: 'False', hide: part}
- {id: bundled, label: Bundle the antennas, dtype: bool, default: 'False', hide: part}

outputs:
- {label: link, domain: stream, dtype: complex, multiplicity: '${ config.array.rx if all_antennas else 1 }', hide: '${ bundled }'}
- {id: all, label: link, domain: otfs_isac_bundle, dtype: complex, hide: '${ not bundled }'}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ config.radio.model != 'none' }

templates:
  imports: |-
    from gnuradio import otfs_isac
    from gnuradio.otfs_isac.blocks import companion as otfs_companion
  make: |-
    otfs_isac.blocks.link_radio(${config}, all_antennas=${all_antennas})
    self.${id}.set_rx_gain(${rx_gain_db})
  callbacks:
  - set_gains(${config})
  - set_rx_gain(${rx_gain_db})

documentation: |-
  One receive channel of a real USRP, for the link's far end. It never transmits.

  It is set up from the configuration's [radio], and uses radio.link_channel, or else the first receive channel. With two radios on one computer, name this one in radio.args.

  All antennas: an output for each of array.rx, all in step.
  Bundle the antennas: one wire carries all their streams, so the flowgraph suits any array.
  Receive gain: None keeps the configuration's.

file_format: 1
