"""The ward screen: many beds, read-only, from an MQTT broker."""
