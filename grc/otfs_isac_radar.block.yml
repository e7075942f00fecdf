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
  label: Threads (0 is all cores)
  dtype: int
  default: '0'
  hide: part
- {id: bundled, label: Bundle the antennas, dtype: bool, default: 'False', hide: part}

inputs:
- {label: tx, domain: stream, dtype: complex, multiplicity: '${ config.array.tx }', hide: '${ bundled }'}
- {label: rx, domain: stream, dtype: complex, multiplicity: '${ config.array.rx }', hide: '${ bundled }'}
- {id: all_tx, label: tx, domain: otfs_isac_bundle, dtype: complex, hide: '${ not bundled }'}
- {id: all_rx, label: rx, domain: otfs_isac_bundle, dtype: complex, hide: '${ not bundled }'}
- {id: control, domain: message, optional: true}

outputs:
- {id: reports, domain: message, optional: true}
- {id: map, domain: message, optional: true}
- {id: cube, domain: message, optional: true}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ 0 < false_alarm_probability < 1 }
- ${ threads >= 0 }

templates:
  imports: |-
    from gnuradio import otfs_isac
    from gnuradio.otfs_isac.blocks import companion as otfs_companion
    from gnuradio.otfs_isac.support.processors import radar_threads
  make: |-
    otfs_isac.blocks.radar(${config}.changed({'radar.false_alarm_probability': ${false_alarm_probability}}), threads=${threads} or radar_threads())
  callbacks:
  # Companion sees no variable in `config.radar`, but does in `config .radar`.
  - set_false_alarm_probability(${ false_alarm_probability.replace('config.radar.', 'config .radar.') })

documentation: |-
  Finds range (m), velocity (m/s, positive approaching) and angle (degrees) from the sent and the received streams.

  Both start at the first sample of frame 0, and rx is later by radar.loop_delay_samples. Their amplitude scale does not matter. Frames touched by an otfs_gap tag are left out, as are those that a stock source's rx_time tags show to be lost. With radar.loop_delay_samples = "auto" the streams may start anywhere, and zero range is the strongest fixed path.

  False alarm probability: per delay-Doppler resolution cell, all angles together.
  reports: a dictionary for each dwell, with the keys of the JSON report.
  map: a dictionary {frame, time_s, range_m, velocity_mps, power}. Power is over the noise floor, with range fastest. A slow subscriber misses some.
  cube: each dwell's complex cube over range, velocity and antenna pair.
  control: a dictionary {false_alarm_probability}.

  Bundle the antennas: one wire carries all their streams, so the flowgraph suits any array.

file_format: 1
