"""The CDMA uplink: its cells, and its mobiles."""
