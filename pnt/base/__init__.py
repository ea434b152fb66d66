"""What every layer needs: errors, arrays, constants, UTC, text, output and robust statistics."""
