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
- {id: health, domain: message}

asserts:
- ${ isinstance(config, otfs_isac.Config) }

templates:
  imports: from gnuradio import otfs_isac
  make: |-
    otfs_isac.blocks.health_display(${config})
    ${gui_hint() % 'self.{}.widget'.format(id)}

documentation: |-
  Overflows, underflows, lost frames, clipping, backlog and processor load on one line. Connect the radio's `health`.

  It draws ten times a second and drops older messages, so it never holds up the flowgraph.

file_format: 1
