"""Sends results, state and alarms to other systems. It only reads the store and listens to the engine."""
