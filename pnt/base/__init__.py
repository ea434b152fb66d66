"""What every layer needs: errors, arrays, constants, UTC, text and output."""
