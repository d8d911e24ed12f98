"""The loop that joins rig, control, analysis and store, with its socket server and client."""
