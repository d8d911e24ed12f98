"""The driver for a rig built on a LabJack U3-LV."""
