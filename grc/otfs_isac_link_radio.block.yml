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

outputs:
- {label: link, domain: stream, dtype: complex}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ config.radio.model != 'none' }

templates:
  imports: from gnuradio import otfs_isac
  make: |-
    otfs_isac.blocks.link_radio(${config})
    self.${id}.set_rx_gain(${rx_gain_db})
  callbacks:
  - set_rx_gain(${rx_gain_db})

documentation: |-
  One receive channel of a real USRP, for the link's far end. It never transmits.

  It is set up from the configuration's [radio], and uses radio.link_channel, or else the first receive channel. With two radios on one computer, name this one in radio.args.

  Receive gain: None keeps the configuration's.

file_format: 1
