"""The loop that joins rig, control, analysis and store."""
