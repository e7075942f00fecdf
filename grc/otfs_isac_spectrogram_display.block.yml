id: otfs_isac_spectrogram_display
label: OTFS Micro-Doppler Display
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
- {id: map, domain: message}

asserts:
- ${ isinstance(config, otfs_isac.Config) }

templates:
  imports: from gnuradio import otfs_isac
  make: |-
    otfs_isac.blocks.spectrogram_display(${config})
    ${gui_hint() % 'self.{}.widget'.format(id)}

documentation: |-
  Velocity against time: each dwell's strongest return at every velocity. Connect the radar's `map`. A shorter radar.frames_per_dwell shows quicker movement, at a coarser velocity.

  It draws ten times a second and drops older messages, so it never holds up the flowgraph.

file_format: 1
