"""Initial beamformers: by uplink-downlink duality, by a multicast search, and by user selection."""
