"""The wrist's pulse contour, and the estimates made from it."""
