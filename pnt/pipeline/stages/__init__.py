"""The jobs' steps, each from one frozen record to the next."""
