"""The screens: which panels they hold, and what their keys send."""
