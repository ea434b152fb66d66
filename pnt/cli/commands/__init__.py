"""One module for each command: flags go in, one call of the API is made, and text comes out."""
