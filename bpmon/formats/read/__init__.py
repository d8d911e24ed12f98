"""Readers of other instruments' files. `detection` chooses among them."""
