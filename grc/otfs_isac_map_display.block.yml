id: otfs_isac_map_display
label: OTFS Map Display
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
- {id: reports, domain: message, optional: true}
- {id: map, domain: message}

asserts:
- ${ isinstance(config, otfs_isac.Config) }

templates:
  imports: from gnuradio import otfs_isac
  make: |-
    otfs_isac.blocks.map_display(${config})
    ${gui_hint() % 'self.{}.widget'.format(id)}

documentation: |-
  The radar's range-velocity map, in metres, m/s and dB over the floor. Connect the radar's `map`, and its `reports` to ring the detections.

  It draws ten times a second and drops older messages, so it never holds up the flowgraph.

file_format: 1
