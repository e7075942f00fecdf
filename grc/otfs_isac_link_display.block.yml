id: otfs_isac_link_display
label: OTFS Link Display
category: '[OTFS ISAC]'
flags: [python]

parameters:
- id: config
  label: Configuration
  dtype: raw
  default: config
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- {id: statistics, domain: message, optional: true}
- {id: symbols, domain: message}

asserts:
- ${ isinstance(config, otfs_isac.Config) }

templates:
  imports: from gnuradio import otfs_isac
  make: |-
    otfs_isac.blocks.link_display(${config})
    ${gui_hint() % 'self.{}.widget'.format(id)}

documentation: |-
  The equalised constellation, with SNR, EVM, carrier offset and frames lost. Connect the receiver's `symbols` and `statistics`.

  It draws ten times a second and drops older messages, so it never holds up the flowgraph.

file_format: 1
