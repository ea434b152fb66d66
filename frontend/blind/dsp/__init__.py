"""What every step uses: an `excerpt` of samples, its `spectrum`, its `lags`, and `peaks`."""
