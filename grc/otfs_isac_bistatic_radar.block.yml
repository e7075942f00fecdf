id: otfs_isac_bistatic_radar
label: OTFS Bistatic Radar
category: '[OTFS ISAC]'
flags: [python]

parameters:
- id: config
  label: Configuration
  dtype: raw
  default: config
  hide: part
- id: false_alarm_probability
  label: False alarm probability
  dtype: real
  default: config.radar.false_alarm_probability
- id: threads
  label: Threads
  dtype: int
  default: '1'
  hide: part
- {id: bundled, label: Bundle the antennas, dtype: bool, default: 'False', hide: part}

inputs:
- {label: rx, domain: stream, dtype: complex, multiplicity: '${ config.array.rx }', hide: '${ bundled }'}
- {id: all, label: rx, domain: otfs_isac_bundle, dtype: complex, hide: '${ not bundled }'}

outputs:
- {id: reports, domain: message, optional: true}
- {id: map, domain: message, optional: true}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ config.bistatic.enabled }
- ${ 0 < false_alarm_probability < 1 }
- ${ threads >= 1 }

templates:
  imports: |-
    from gnuradio import otfs_isac
    from gnuradio.otfs_isac.blocks import companion as otfs_companion
  make: |-
    otfs_isac.blocks.bistatic_radar(${config}, ${threads})
    self.${id}.set_false_alarm_probability(${false_alarm_probability})
  callbacks:
  # Companion sees no variable in `config.radar`, but does in `config .radar`.
  - set_false_alarm_probability(${ false_alarm_probability.replace('config.radar.', 'config .radar.') })

documentation: |-
  A radar at the link's far end. It decodes each frame, rebuilds what every antenna sent, and takes its timing and carrier from the direct path. It may start at any sample, on its own clock. The configuration needs a [bistatic] section, and array.rx is this node's.

  reports: a dictionary for each dwell. Delay and Doppler count from the direct path. range_m and angle_deg are as seen from this node, and are null where they cannot be told.
  map: as the radar's, with half the extra path for the range.

  Bundle the antennas: one wire carries all their streams, so the flowgraph suits any array.

file_format: 1
