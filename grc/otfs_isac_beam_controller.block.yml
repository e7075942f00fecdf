id: otfs_isac_beam_controller
label: OTFS Beam Controller
category: '[OTFS ISAC]'
flags: [python]

parameters:
-   id: config
    label: Configuration
    dtype: raw
    default: config
    hide: part
-   id: tradeoff
    label: Trade-off (0 link, 1 radar)
    dtype: raw
    default: None

inputs:
-   {domain: message, id: reports}
-   {domain: message, id: control, optional: true}

outputs:
-   {domain: message, id: windows}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ tradeoff is None or 0 <= tradeoff <= 1 }

templates:
    imports: from gnuradio import otfs_isac
    make: otfs_isac.blocks.beam_controller(${config}, ${tradeoff})
    callbacks:
    - set_tradeoff(${tradeoff})

documentation: |-
    Closes the loop from the tracker to the `windows` port of the modulator or transmitter.

    With waveform.mode = "auto" it searches until tracks are confirmed, then steers the designed beam. It searches again after design.track_dwells, and whenever a track is lost. With "track" it redesigns the scene's signal when a control changes, and with "search" it is idle.

    Trade-off: the paper's rho, which may change while running. None leaves the configuration's.

    control: a dictionary, or one (key . value) pair, with tradeoff, min_rate_bits_per_symbol, link_angle_deg, link_track_id, link_snr_db, search_dwells or track_dwells. A bad message is logged, and the last good windows stay in force.

file_format: 1
