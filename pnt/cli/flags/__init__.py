"""The flags that several commands share. `groups` says how each set is declared once."""
