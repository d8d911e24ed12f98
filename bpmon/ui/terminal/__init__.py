"""The terminal itself, which may be slow, stalled, gone or short of glyphs."""
