"""bpmon, a dual-cuff blood pressure monitor. The stable Python interface is `bpmon.api`; all else is private."""

__version__ = "0.2.0"
