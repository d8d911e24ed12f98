"""The engine's socket: its messages, address, client and server. All that a screen needs of the engine."""
