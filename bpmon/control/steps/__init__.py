"""The parts that protocols are made of: zeroing, inflating and deflating."""
