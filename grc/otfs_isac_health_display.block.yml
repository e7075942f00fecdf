id: otfs_isac_health_display
label: OTFS Health Display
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
- {id: health, domain: message, optional: true}
- {id: reports, domain: message, optional: true}

asserts:
- ${ isinstance(config, otfs_isac.Config) }

templates:
  imports: from gnuradio import otfs_isac
  make: |-
    otfs_isac.blocks.health_display(${config})
    ${gui_hint() % 'self.{}.widget'.format(id)}

documentation: |-
  Overflows, underflows, lost frames, clipping, backlog and processor load from the radio's `health`. From the radar's `reports`: the leakage over the floor, how much was cancelled, the share of time and band lost to interference, and the newest warnings.

  It draws ten times a second and drops older messages, so it never holds up the flowgraph.

file_format: 1
