"""SigMF, in and out. Read in this order: `meta`, `reader`, `archive`, `writer`."""
