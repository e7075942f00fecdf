"""Stand-ins for the world: the air, the closed loop on arrays, and a USRP."""
