id: otfs_isac_radar
label: OTFS Radar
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

inputs:
- {label: tx, domain: stream, dtype: complex, multiplicity: '${ config.array.tx }'}
- {label: rx, domain: stream, dtype: complex, multiplicity: '${ config.array.rx }'}
- {id: control, domain: message, optional: true}

outputs:
- {id: reports, domain: message, optional: true}
- {id: map, domain: message, optional: true}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ 0 < false_alarm_probability < 1 }
- ${ threads >= 1 }

templates:
  imports: from gnuradio import otfs_isac
  make: |-
    otfs_isac.blocks.radar(${config}.changed({'radar.false_alarm_probability': ${false_alarm_probability}}), threads=${threads})
  callbacks:
  - set_false_alarm_probability(${false_alarm_probability})

documentation: |-
  Finds range (m), velocity (m/s, positive approaching) and angle (degrees) from the sent and the received streams.

  Both start at the first sample of frame 0, and rx is later by radar.loop_delay_samples. Their amplitude scale does not matter. Frames touched by an otfs_gap tag are left out.

  False alarm probability: per delay-Doppler resolution cell, all angles together.
  reports: a dictionary for each dwell, with the keys of the JSON report.
  map: a dictionary {frame, time_s, range_m, velocity_mps, power}. Power is over the noise floor, with range fastest. A slow subscriber misses some.
  control: a dictionary {false_alarm_probability}.

file_format: 1
