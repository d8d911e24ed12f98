"""What lasts between measurements: the patient, the cycle and the alarms."""
