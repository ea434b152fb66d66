"""What the stages hand on. Read in this order: `settings`, `observables`, `provenance`, `fix`."""
