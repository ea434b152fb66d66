"""Published orbits: choosing them, propagating them, and how wrong they may be."""
