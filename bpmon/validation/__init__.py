"""Agreement with reference readings: the manifest, the statistics, and their tables and plots."""
