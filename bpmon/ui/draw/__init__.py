"""What the panels show: plain functions that draw data on a canvas."""
