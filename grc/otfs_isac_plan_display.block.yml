id: otfs_isac_plan_display
label: OTFS Plan Display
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
- {id: reports, domain: message}

asserts:
- ${ isinstance(config, otfs_isac.Config) }

templates:
  imports: from gnuradio import otfs_isac
  make: |-
    otfs_isac.blocks.plan_display(${config})
    ${gui_hint() % 'self.{}.widget'.format(id)}

documentation: |-
  Detections and tracks from above, in metres, with the array at the origin. Connect the tracker's `reports`, or the radar's for detections alone.

  It draws ten times a second and drops older messages, so it never holds up the flowgraph.

file_format: 1
