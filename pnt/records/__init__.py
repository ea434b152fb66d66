"""What the stages hand on: observables, settings, an identification and the fix."""
