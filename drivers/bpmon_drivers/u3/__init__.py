"""The driver for a rig built on a LabJack U3-LV."""

from bpmon_drivers.u3.discovery import open_usb_rig

__all__ = ["open_usb_rig"]
