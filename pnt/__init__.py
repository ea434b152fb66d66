"""Position and time from recordings of Starlink's Ku-band downlink."""
