"""Limits that no setting can raise, modelled on the adult limits of IEC 80601-2-30."""

MAX_PRESSURE_MMHG = 300.0
NEVER_PAST_MMHG = 330.0  # even under a fault
MAX_PRESSURISED_S = 180.0
ATMOSPHERE_MMHG = 760.0
VENTED_MMHG = 15.0
# What an empty cuff's sensor may read. The MPX5050's offset may be 9.4 mmHg out; its supply and converter add the rest.
LARGEST_ZERO_OFFSET_MMHG = 11.0
EXHAUST_S = 10.0  # from 260 mmHg to vented
AUTOMATIC_REST_S = 30.0
STAT_REST_S = 5.0
STAT_DURATION_S = 300.0
OPERATOR_TIMEOUT_S = 5.0
