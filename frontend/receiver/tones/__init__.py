"""Finding and following unmodulated tones. Start at `following.scan_tones`; see docs/tones.md."""
