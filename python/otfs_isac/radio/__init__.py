"""USRPs through gr-uhd, real or simulated. UHD loads only with the modules that need it."""
