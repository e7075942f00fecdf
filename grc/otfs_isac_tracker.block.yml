id: otfs_isac_tracker
label: OTFS Tracker
category: '[OTFS ISAC]'
flags: [python]

parameters:
-   id: config
    label: Configuration
    dtype: raw
    default: config
    hide: part

inputs:
-   {domain: message, id: reports}

outputs:
-   {domain: message, id: reports, optional: true}

asserts:
- ${ isinstance(config, otfs_isac.Config) }

templates:
    imports: from gnuradio import otfs_isac
    make: otfs_isac.blocks.tracker(${config})

documentation: |-
    Follows the radar's detections from report to report, and adds `tracks` to each report: id, range_m, velocity_mps (positive approaching), angle_deg and their deviations.

    A Kalman filter for each target, with gating and optimal assignment. In track mode a track chooses among a detection's grating lobes. Time comes from each report's frame number, never from the clock. The keys are in the [tracker] section.

    Malformed reports are logged and skipped. With more than 256 reports waiting, the oldest are dropped.

file_format: 1
