"""Textual screens and widgets. They show state and send commands, and decide nothing."""
