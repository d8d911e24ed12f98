"""The driver and firmware for a rig built on a Raspberry Pi Pico."""
