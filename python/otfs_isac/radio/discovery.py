"""Looking for radios."""


def find_radios() -> list[str]:
    """The device arguments of each USRP that answers. This broadcasts on every network."""
    from gnuradio import uhd

    return [address.to_string() for address in uhd.find(uhd.device_addr_t(""))]
