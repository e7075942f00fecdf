"""The transceiver on a radio: its flowgraph, calibration, watchdog and window."""
